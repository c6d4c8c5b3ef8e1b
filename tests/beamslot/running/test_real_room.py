"""Every part of the channel at once, and links that differ by direction, under each scheduler."""

from pathlib import Path

import msgspec
import pytest

from beamslot import (
    Emulation,
    InputError,
    Simulation,
    emulate,
    load_run,
    load_scenario,
    plan,
    simulate,
)
from beamslot.results.result import Event
from pnc.schedulers import BUILT_IN
from tests.commands import run_json
from tests.small_rooms import nodes, write_codebook

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def everything(tmp_path):
    (tmp_path / "snr.csv").write_text("time_ms,snr_db\n0,20\n8,-10\n12,9\n")
    (tmp_path / "rate.csv").write_text("time_ms,rate_mbps\n0,2310\n5,770\n")
    (tmp_path / "moves.tcl").write_text(
        '$node_(4) set X_ 1\n$node_(4) set Y_ 3\n$ns_ at 0 "$node_(4) setdest 4 3 100"\n'
    )
    return {
        "slots": 5000,
        "phy": {
            "channel": f"{EXAMPLES / 'side_lobes.py'}:SideLobes",
            "rates": "802.11ad",
            "blockage": "diffraction",
            "oxygen": True,
            "rain_mm_h": 25,
            "shadowing_db": 2,
            "rician_k_db": 6,
            "coherence_slots": 400,
            "motion_step_slots": 300,
        },
        "training": {"interval_slots": 1500, "retry_slots": 500},
        "mobility": {"file": tmp_path / "moves.tcl", "offset": [0, 0, 1]},
        "node": nodes(
            {"position": [0, 0, 1], "patterns": write_codebook(tmp_path / "book")},
            {"position": [4, 0, 1], "tx_power_dbm": 9, "noise_figure_db": 7},
            {"position": [2, 1, 2], "antenna_gain_dbi": 14, "beamwidth_deg": 20},
            [5, 2, 1],
            None,
        ),
        "link": [
            {"from": "C", "to": "D", "file": tmp_path / "snr.csv"},
            {"between": ["B", "D"], "file": tmp_path / "rate.csv"},
        ],
        "obstacle": [
            {"person": [[2, -0.5], [2, 0.5]], "speed_m_s": 40},
            {"wall": [[3, 1], [3, 4]], "loss_db": 4},
        ],
        "event": [
            {"at_slot": 1000, "node": "A", "tx_power_dbm": 0},
            {"at_slot": 2000, "from": "E", "to": "A", "extra_loss_db": 30},
        ],
        "flow": [
            {"from": a, "to": b, "traffic": "poisson", "rate_gbps": 0.4}
            for a, b in ("AB", "CD", "EA", "DB")
        ],
    }


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mac.scheduler": "pipelined", "phy.timing": "802.11ad", "mac.retries": 2},
    ],
)
def test_emulate_equals_simulate_and_the_stored_scenario_repeats_it(tmp_path, everything, settings):
    scenario = load_scenario(everything, settings)
    simulated, emulated = simulate(scenario), emulate(scenario, out=tmp_path / "run")
    repeated = simulate(tmp_path / "run" / "scenario.toml")
    for other in emulated, repeated:
        assert msgspec.structs.replace(other, host=simulated.host) == simulated
    assert simulated.sector_sweeps > 4 and simulated.dropped
    for flow in simulated.flows:
        assert 0 < flow.delivered == flow.offered - sum(flow.dropped.values()) - flow.queued
    assert load_run(tmp_path / "run").result.events[1] == Event(
        2000, "set", ["E", "A"], setting={"extra_loss_db": 30}, one_way=True
    )


def ring(scheduler, **tables):
    """A to B is fast and B to A slow. The only way from A to C is by B, and back is direct."""
    rates = {"AB": 4, "BA": 1, "BC": 2, "CA": 2}
    links = [{"from": a, "to": b, "packets_per_slot": rate} for (a, b), rate in rates.items()]
    return {
        "node": nodes(None, None, None),
        "link": links,
        "mac": {"scheduler": scheduler},
        **tables,
    }


def batch(ends, **keys):
    return {"from": ends[0], "to": ends[1], "traffic": "batch", "packets": 40, **keys}


@pytest.mark.parametrize("scheduler", BUILT_IN)
def test_every_scheduler_keeps_to_the_direction_of_each_link(scheduler):
    result = simulate(ring(scheduler, flow=[batch(ends) for ends in ("AB", "BA", "CA", "AC")]))
    hops = {
        a + b
        for flow in result.flows
        for use in flow.paths
        for a, b in zip(use.path, use.path[1:], strict=False)
    }
    assert hops <= {"AB", "BA", "BC", "CA"}
    assert [flow.delivered for flow in result.flows[:3]] == [40] * 3
    assert result.flows[3].dropped in ({}, {"no_route": 40})  # some schedulers never relay


@pytest.mark.parametrize(("ends", "slots"), [("AB", 10), ("BA", 40), ("AC", 30), ("CB", 30)])
def test_the_bound_and_the_optimum_follow_the_directions(ends, slots):
    found = plan(ring("optimal", flow=[batch(ends, multipath=True)]))
    assert (found.slots, found.bound_slots) == (slots, pytest.approx(slots))


def test_a_stepped_run_takes_a_new_power_and_a_new_loss():
    simulation = Simulation({"node": nodes([0, 0], [1, 0]), "slots": 100})
    simulation.set_node("A", tx_power_dbm=-5)
    simulation.set_link("B", "A", extra_loss_db=15, one_way=True)
    assert simulation.links().bytes_per_slot == [[0, 3000], [2000, 0]]  # 17.7 and 12.7 dB
    with pytest.raises(InputError, match="give exactly one setting of the node: tx_power_dbm"):
        simulation.set_node("A")


def test_ctl_sets_values_live_and_they_are_stored_as_events():
    with Emulation({"node": nodes([0, 0], [1, 0]), "slots": "1000 s"}, timeout_s=30) as emulation:
        emulation.set_node("B", tx_power_dbm=-5)
        run_json("ctl", "set", "A", "B", "extra_loss_db=7.5", "--one-way", "--name", emulation.name)
        with pytest.raises(InputError, match="within 10,000 of the origin"):
            emulation.move("B", [20_000, 0])
        emulation.stop()
        events = emulation.wait().events
    assert [(each.nodes, each.setting, each.one_way, each.live) for each in events] == [
        (["B"], {"tx_power_dbm": -5}, False, True),
        (["A", "B"], {"extra_loss_db": 7.5}, True, True),
    ]
