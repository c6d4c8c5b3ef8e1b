"""What a scheduler is told, what it may leave for later, and which flows have no route."""

import copy
import pickle
from pathlib import Path

import pytest

import beamslot
from beamslot import Demand, Schedule, load_scenario, simulate
from pnc.schedulers.fdmac import Fdmac
from pnc.schedulers.mpmh import Mpmh
from tests.commands import run
from tests.max_min import Offered, document_of

CASES = Path(__file__).parents[2] / "cases"


def case(name, scheduler, **settings):
    return load_scenario(CASES / name, {"mac.scheduler": scheduler, **settings})


def batch(scheduler, **top):
    """Ten packets from A to B."""
    document = document_of([Offered("AB")], None, scheduler=scheduler, delay_threshold_slots=2000)
    del document["slots"]
    return document | {"flow": [{"from": "A", "to": "B", "traffic": "batch", "packets": 10}]} | top


class Never(Mpmh):
    def schedule(self, problem):
        return Schedule(())


class NotBeforeSlot300(Mpmh):
    def schedule(self, problem):
        return super().schedule(problem) if problem.slot >= 300 else Schedule(())


@pytest.mark.parametrize("overload", ["fair", "proportional"])
def test_a_round_robin_serves_both_flows(overload, caplog):
    scheduler = f"{CASES}/schedulers.py:RoundRobin"
    result = simulate(case("star.toml", scheduler, **{"mac.overload": overload}))
    assert result.flows[0].delivered == pytest.approx(result.flows[1].delivered, rel=0.03)
    assert result.throughput_gbps == pytest.approx(3 * 1.6, rel=0.02)  # 3 packets a slot
    assert "no_route" not in result.dropped and not caplog.text


def test_deferred_packets_are_offered_again_after_the_control_slots():
    result = simulate(batch(NotBeforeSlot300))
    assert (result.delivered, result.slots, result.frames) == (10, 300 + 3 + 10, 1)


def test_packets_that_are_deferred_for_ever_expire_or_stay_queued():
    assert simulate(batch(Never)).dropped == {"expired": 10}
    cut_short = simulate(batch(Never, slots=500))
    assert (cut_short.queued, cut_short.dropped) == (10, {})


def test_a_flow_that_gets_its_route_back_and_is_deferred_is_not_called_unroutable():
    events = [{"at_slot": 0, "block": ["A", "B"]}, {"at_slot": 100, "unblock": ["A", "B"]}]
    assert simulate(batch(Never, event=events)).dropped == {"expired": 10}


def test_a_scheduler_sees_slot_age_and_weight_and_learns_which_schedule_was_used():
    answers, used = [], []

    class Watching(Fdmac):
        def schedule(self, problem):
            answers.append((problem, super().schedule(problem)))
            return answers[-1][1]

        def on_schedule_used(self, problem, schedule):
            assert (problem, schedule) in answers
            used.append((problem, schedule))

    document = document_of([Offered("AB"), Offered("BC"), Offered("CA")], 9000, scheduler=Watching)
    document["flow"] = [
        {"from": a, "to": b, "traffic": "batch", "packets": 900, "start_slot": 7, "weight": weight}
        for a, b, weight in [("A", "B", 1), ("B", "C", 2.5), ("C", "A", 1)]
    ]
    assert simulate(document).frames == len(used) < len(answers)
    (first, schedule), (second, _) = used[:2]
    assert (first.slot, second.slot) == (7, 7 + 3 + schedule.length_slots())
    assert [(d.weight, d.queued_packets) for d in first.demands] == [(1, 900), (2.5, 900), (1, 900)]
    assert {demand.age_slots for demand in second.demands} == {second.slot - 7}
    assert sum(sum(schedule.carried().values()) for _, schedule in used) == 2700


def test_a_scheduler_loses_no_turn_while_nothing_has_a_route():
    slots = []

    class Counting(Fdmac):
        def on_schedule_used(self, problem, schedule):
            slots.append(problem.slot)

    events = [{"at_slot": 0, "block": ["A", "B"]}, {"at_slot": 100, "unblock": ["A", "B"]}]
    simulate(batch(Counting, event=events))
    assert slots == [100]


def test_a_demands_attributes_survive_copies_and_are_no_fields():
    demand = Demand(0, 1, 2, 30)
    demand.weight = 4
    for same in demand._replace(packets=30), copy.copy(demand), pickle.loads(pickle.dumps(demand)):
        assert (same, same.weight) == ((0, 1, 2, 30, 1000, False, False), 4)
    assert Demand(*demand).weight == 1
    assert repr(demand).startswith("Demand(flow=0, ")


@pytest.mark.parametrize(
    ("scheduler", "max_hops", "reason"),
    [
        ("mpmh", 3, "a route of 4 hops exists, and mac.max_hops is 3"),
        ("fdmac", 4, "a route of 4 hops exists, but this mac.scheduler does not use it"),
    ],
)
def test_a_flow_without_a_usable_route_is_told_why(scheduler, max_hops, reason, caplog):
    result = simulate(case("five-in-a-line.toml", scheduler, **{"mac.max_hops": max_hops}))
    assert result.dropped == {"no_route": result.offered}
    assert reason in caplog.text


def test_fdmac_ur_runs_at_1_gbps_whatever_the_slot():
    # 50 µs hold 12 packets at 2 Gbit/s, so 6 at 1 Gbit/s, and control takes 3 slots of 1000.
    result = simulate(case("uniform-rate.toml", "fdmac-ur", **{"phy.slot_us": 50}))
    assert result.throughput_gbps == pytest.approx(0.96 * 0.997, abs=0.004)


@pytest.mark.parametrize("name", ["Exits", "Endless"])
class TestASchedulerThatGivesNoUsableAnswer:
    @pytest.mark.parametrize("entry", [beamslot.simulate, beamslot.plan])
    @pytest.mark.parametrize("overload", ["fair", "proportional"])
    def test_raises_with_its_name(self, name, entry, overload):
        settings = {"mac.scheduler": f"{CASES}/schedulers.py:{name}", "mac.overload": overload}
        with pytest.raises(beamslot.ScheduleError, match=f"the scheduler {name} failed"):
            entry(load_scenario("example:worked-example", settings))

    @pytest.mark.parametrize("command", [["emulate"], ["sweep", "--workers=1", "--out=out"]])
    def test_ends_the_command_with_1(self, name, command, tmp_path):
        setting = f"--set=mac.scheduler={CASES}/schedulers.py:{name}"
        done = run(*command, CASES / "star.toml", setting, cwd=tmp_path)
        assert done.returncode == 1
        assert f"the scheduler {name} failed" in done.stderr and "Traceback" not in done.stderr


def test_a_pairing_that_outlasts_the_delay_threshold_for_nothing_is_refused():
    class Idling(Mpmh):
        def schedule(self, problem):
            return Schedule((super().schedule(problem).pairings[0]._replace(slots=10**6),))

    with pytest.raises(beamslot.ScheduleError, match="1000000 slots for packets that need 1,"):
        simulate(batch(Idling))
