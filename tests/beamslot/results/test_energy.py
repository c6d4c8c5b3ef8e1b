"""Energy by hand. A slot is 5 µs, so a slot at 1 W is 5 µJ."""

import pytest
from pytest import approx

from beamslot import InputError, Simulation, emulate, load_run, load_scenario, simulate
from beamslot.display.results import print_result
from beamslot.sweep import run_sweep

POWERS = {"energy.send_w": 2, "energy.receive_w": 1, "energy.idle_w": 0.5}


def worked_example(**settings):
    return load_scenario("example:worked-example", POWERS | settings)


def slots_of(result):
    """By node: sending, receiving, idle."""
    return {
        node.name: tuple(round(s / 5e-6, 6) for s in (node.send_s, node.receive_s, node.idle_s))
        for node in result.energy.nodes
    }


def pair(link, flow, **top):
    document = {
        "node": [{"name": "A"}, {"name": "B"}],
        "link": [{"between": ["A", "B"], **link}],
        "flow": [{"from": "A", "to": "B", "traffic": "batch", **flow}],
    }
    return load_scenario(document | top, POWERS)


def test_each_node_of_the_worked_example_pays_for_its_own_hops():
    # 3 packets go directly at 1 a slot, 9 over C and E at 5, 3, 5, and 6 over D and F at 6, 2, 6.
    result = simulate(worked_example())
    assert slots_of(result) == {
        "A": (5.8, 0, 7.2),
        "B": (0, 5.8, 7.2),
        "C": (3, 1.8, 8.2),
        "D": (3, 1, 9),
        "E": (1.8, 3, 8.2),
        "F": (1, 3, 9),
    }
    energy = result.energy
    assert [node.energy_j * 1e6 for node in energy.nodes] == approx(
        [76, 47, 59.5, 57.5, 53.5, 47.5]
    )
    assert (energy.total_j, energy.nj_per_bit) == approx((341e-6, 341_000 / (18 * 8000)))


def test_a_burst_that_the_runs_end_cuts_counts_up_to_there():
    result = simulate(pair({"packets_per_slot": 1}, {"packets": 100}, slots=20))
    assert slots_of(result) == {"A": (17, 0, 3), "B": (0, 17, 3)}


def test_retries_cost_energy_and_with_nothing_delivered_there_is_no_figure_for_a_bit():
    link = {"packets_per_slot": 1, "loss": 1}
    result = simulate(pair(link, {"packets": 10}, mac={"retries": 2}, slots=100))
    assert slots_of(result) == {"A": (30, 0, 70), "B": (0, 30, 70)}
    assert result.energy.nj_per_bit is None


def test_the_overhead_of_802_11ad_costs_energy():
    # Alone at MCS 12, a packet of 1514 bytes takes 14.509 µs with its preamble and acknowledgement.
    phy = {"timing": "802.11ad", "max_amsdu_bytes": 0, "max_ampdu_bytes": 0}
    result = simulate(pair({"rate_gbps": 4.62}, {"packets": 100, "packet_bytes": 1514}, phy=phy))
    sender, receiver = result.energy.nodes
    assert sender.send_s == receiver.receive_s == approx(100 * 14.509e-6, rel=1e-4)


def test_every_driver_gives_the_same_energy_for_many_flows():
    scenario = load_scenario("example:paper-room", POWERS | {"slots": 3000, "room.nodes": 4})
    energy, stepped = simulate(scenario).energy, Simulation(scenario)
    while stepped.step():
        so_far = stepped.result()
        assert all(sum(times) == approx(so_far.slots) for times in slots_of(so_far).values())
    assert stepped.result().energy == emulate(scenario).energy == energy


def test_slowed_time_costs_what_the_virtual_clock_does():
    scenario = pair({"packets_per_slot": 4}, {"packets": 10}, slots=20_000)
    result = emulate(scenario, slowdown=10)
    assert slots_of(result) == {"A": (2.5, 0, 19_997.5), "B": (0, 2.5, 19_997.5)}


def test_energy_is_stored_and_printed(tmp_path, capsys):
    result = simulate(worked_example(), out=tmp_path)
    stored = load_run(tmp_path)
    assert stored.result.energy == simulate(stored.scenario_path).energy == result.energy
    print_result(result)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "Energy 0.000341 J, 2.368 nJ a delivered bit" in lines
    assert "A 0.029 0.000 0.036 0.076" in lines


def test_a_sweep_has_the_energy_of_each_point(tmp_path):
    # FDMAC: A sends for 18 of 21 slots and B receives; 90 slots of the six nodes are idle.
    vary = {"mac.scheduler": ["mpmh", "fdmac"]}
    sweep = run_sweep("example:worked-example", vary, settings=POWERS, out=tmp_path, workers=1)
    fdmac = sweep.groups[1]
    assert fdmac.estimate("energy_j").mean == approx((36 + 18 + 45) * 5e-6)
    assert fdmac.estimate("nj_per_bit").mean == approx(495_000 / (18 * 8000))
    assert fdmac.estimate("max_node_energy_j").mean == approx((36 + 1.5) * 5e-6)
    assert (tmp_path / "plots" / "nj_per_bit.png").exists()


def test_no_power_is_assumed():
    assert simulate("example:worked-example").energy is None
    with pytest.raises(InputError, match=r"energy\.idle_w: is missing"):
        load_scenario("example:worked-example", {"energy.send_w": 2, "energy.receive_w": 1})
