import random

import pytest

import beamslot
from beamslot import InputError, RunError, ScheduleError, Simulation, load_scenario, simulate
from tests.results import without_host

STEADY = {"traffic": "constant", "rate_gbps": 0.16}  # a packet every 10 slots


@pytest.mark.parametrize("seed", range(25))
def test_stepping_to_the_end_gives_the_result_of_simulate(linked, seed):
    rng = random.Random(seed)
    flows = [
        (rng.sample("ABC", 2), {"traffic": "poisson", "rate_gbps": rng.choice([0.02, 0.2, 3])})
        for _ in range(3)
    ]
    event = [{"at_slot": 100, "block": ["A", "B"]}, {"at_slot": 350, "unblock": ["A", "B"]}]
    mac = {"delay_threshold_slots": 80, "max_frame_slots": 30}
    scenario = linked({"AB": 1, "BC": 2}, *flows, seed=seed, slots=600, event=event, mac=mac)
    simulation = Simulation(scenario)
    while not simulation.ended:
        if rng.random() < 0.5:
            simulation.step()
        else:
            simulation.run_until(simulation.slot + rng.randint(0, 40))
        so_far, queues = simulation.result(), simulation.queues()
        if not simulation.ended:
            assert (so_far.status, so_far.slots) == ("running", simulation.slot)
            assert [flow.queued for flow in so_far.flows] == [queue.packets for queue in queues]
    assert without_host(simulation.result()) == without_host(simulate(scenario))


def test_each_step_returns_one_frame():
    scenario = load_scenario("example:paper-room", {"slots": 1500, "room.load": 3})
    simulation = Simulation(scenario)
    frames = list(iter(simulation.step, None))
    assert len(frames) == simulate(scenario).frames
    assert simulation.step() is None

    worked = Simulation("example:worked-example")
    assert worked.queues()[0] == beamslot.Queue(0, "A", "B", 18, 18_000, 0)
    assert (worked.step().slots, worked.ended, worked.result().delivered) == (10, True, 18)


def test_a_change_at_an_idle_instant_is_an_event_at_that_slot(linked):
    simulation = Simulation(linked({"AB": 1}, ("AB", STEADY), slots=400))
    assert simulation.run_until("535 us") == 107
    assert simulation.capacity_gbps("A", "B") == pytest.approx(1.6)
    assert simulation.block("A", "B") == 107
    simulation.run_until(155)
    # The packets of slots 110 to 150 wait.
    (queue,) = simulation.queues()
    assert (queue.packets, queue.age_slots, simulation.links().bytes_per_slot[0][1]) == (5, 45, 0)
    simulation.unblock("A", "B")
    event = [{"at_slot": 107, "block": ["A", "B"]}, {"at_slot": 155, "unblock": ["A", "B"]}]
    scripted = simulate(linked({"AB": 1}, ("AB", STEADY), slots=400, event=event))
    assert simulation.run().flows == scripted.flows


def test_endless_traffic_can_be_stepped_and_leaving_stores_it(linked, tmp_path):
    with Simulation(linked({"AB": 1}, ("AB", STEADY)), out=tmp_path / "run") as simulation:
        with pytest.raises(InputError, match="never ends"):
            simulation.run()
        simulation.run_until(95)
    stored = beamslot.load_run(tmp_path / "run").result
    assert (stored.status, stored.slots, stored.delivered) == ("stopped", 95, 10)


def test_mistakes_are_named():
    simulation = Simulation("example:blocked-room")
    with pytest.raises(InputError, match="did you mean 'laptop'"):
        simulation.block("labtop", "tv")
    with pytest.raises(InputError, match=r"run_until: cannot be 1\.5"):
        simulation.run_until(1.5)
    simulation.stop()
    with pytest.raises(RunError, match="ended at slot 0"):
        simulation.move("tv", (1, 1))


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyError, ScheduleError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_fault_or_an_interrupt_ends_the_stepping(fault, raised):
    class Faulty(beamslot.Scheduler):
        def schedule(self, problem):
            raise fault

    simulation = Simulation(load_scenario("example:worked-example", {"mac.scheduler": Faulty}))
    with pytest.raises(raised):
        simulation.step()
    if raised is ScheduleError:
        assert (simulation.result().status, simulation.step()) == ("failed", None)
    else:
        with pytest.raises(RunError, match="make a new one"):
            simulation.step()


def test_a_step_does_not_wait_for_ever_for_a_route(linked):
    simulation = Simulation(linked({"AB": 1}, ("AB", STEADY)))
    simulation.block("A", "B")
    with pytest.raises(RunError, match="no packet could be sent"):
        simulation.step()
    simulation.unblock("A", "B")
    assert simulation.step()
