"""A run's result, its trace, and the tables that show them, against the hand calculation."""

from collections import Counter
from types import SimpleNamespace
from unittest.mock import Mock

import msgspec
import numpy as np
import pytest
from msgspec.structs import astuple, replace

import beamslot
from beamslot.display.live import live_table, recent_rows
from beamslot.display.results import print_result
from beamslot.results import host
from beamslot.results.result import AgentHost, Percentiles
from pnc.control.paced import PacedController
from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import HostTally
from tests.beamslot.figures import by_hand
from tests.beamslot.figures.by_hand import ALL_DELAYS, DELAYS, GBPS, SCENARIO, percentile


def test_every_packet_has_its_fate(run):
    result = run.result
    assert [(c.offered, c.delivered, c.dropped, c.queued) for c in (*result.flows, result)] == [
        (100, 100, {}, 0),
        (130, 120, {"queue_full": 10}, 0),
        (20, 13, {}, 7),
        (5, 0, {"no_route": 5}, 0),
        (255, 233, {"no_route": 5, "queue_full": 10}, 7),
    ]
    assert (result.slots, result.slot_us, result.frames) == (200, 10, 2)


def test_throughput_counts_bytes_over_the_whole_run(run):
    assert [flow.throughput_gbps for flow in run.result.flows] == pytest.approx(GBPS)
    assert run.result.throughput_gbps == pytest.approx(0.424)
    assert run.result.fairness == pytest.approx(by_hand.FAIRNESS)


def test_delays_have_their_mean_and_percentiles(run):
    *served, starved = run.result.flows
    for counts, delays in zip((*served, run.result), (*DELAYS[:3], ALL_DELAYS), strict=True):
        assert counts.mean_delay_slots == pytest.approx(sum(delays) / len(delays))
        assert astuple(counts.delay_slots) == tuple(
            percentile(delays, p) for p in (50, 90, 99, 100)
        )
    assert starved.mean_delay_slots is starved.delay_slots is None


def test_the_multipath_figures_are_of_the_marked_flow_alone(run):
    result = run.result
    assert [flow.multipath for flow in result.flows] == [False, False, True, False]
    assert (result.multipath_delivered, result.multipath_mean_delay_slots) == (13, 37)
    used = [[("".join(use.path), use.packets) for use in flow.paths] for flow in result.flows]
    assert used == [[("AB", 100)], [("CD", 120)], [("ARE", 20)], []]


def test_the_trace_has_air_time_by_node_up_to_the_runs_end(run):
    trace = run.trace
    sending, receiving = (
        {node: slots for node, slots in zip(trace.nodes, each, strict=True) if slots}
        for each in (trace.send_slots, trace.receive_slots)
    )
    assert sending == {"A": 100 + 20, "C": 30, "R": 200 - 173}
    assert receiving == {"B": 100, "D": 30, "R": 20, "E": 200 - 173}


def test_the_trace_has_running_totals_and_every_delay(run):
    totals = {sample.slot: astuple(sample)[1:] for sample in run.trace.samples}
    assert totals[150] == (220, 80_000, sum(DELAYS[0] + DELAYS[1]), 10)
    assert totals[200] == (233, 106_000, sum(ALL_DELAYS), 15)
    assert list(map(dict, run.trace.delay_histograms)) == list(map(Counter, DELAYS))


def test_the_trace_has_each_frames_schedule(run):
    def links(pairing):
        return sorted((k.flow, k.sender + k.receiver, k.packets, k.slots) for k in pairing.links)

    assert [
        (frame.start_slot, frame.slots, [(each.slots, links(each)) for each in frame.pairings])
        for frame in run.trace.frames
    ] == [
        (0, 100, [(100, [(0, "AB", 100, 100), (1, "CD", 120, 30)])]),
        (150, 60, [(20, [(2, "AR", 20, 20)]), (40, [(2, "RE", 20, 40)])]),
    ]


def test_frames_that_a_solver_left_unproven_are_counted_with_the_worst_gap():
    class Unsure(beamslot.Scheduler):
        def schedule(self, problem):
            (demand,) = problem.demands
            sent = beamslot.Transmission(demand.flow, (0, 1), 0, 1, 500)
            return beamslot.Schedule((beamslot.Pairing(1, (sent,)),), gap=demand.flow % 3 / 10)

    packet = {"from": "A", "to": "B", "traffic": "batch", "packets": 1, "packet_bytes": 500}
    flows = [packet | {"start_slot": 10 * number} for number in range(5)]
    result = beamslot.simulate(SCENARIO | {"flow": flows, "mac": {"scheduler": Unsure}})
    assert (result.frames, result.unproven_frames, result.worst_gap) == (5, 3, 0.2)


def printed_lines(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_the_printed_result_has_each_figure_in_its_place(lagging, capsys):
    print_result(lagging)
    labels = "A > B", "C > D", "A > E *"
    expected = [
        "mpmh: 200 slots (0.002 s) in 2 frames, complete after 6.50 s",
        "flow offered delivered dropped queued Gbit/s delay p50 p99",
        *(" ".join([label, *row]) for label, row in zip(labels, by_hand.ROWS, strict=True)),
        "D > Z 5 0 5 0 0.000 - - -",
        " ".join(["all", *by_hand.ROW_OF_ALL]),
        "Network throughput 233 packets",
        "Average delay 34.6 slots",
        "Flow throughput * 13 packets",
        "Flow delay * 37.0 slots",
        "Fairness 0.689 by Jain's index; mac.overload is fair",
        "Dropped 5 no_route, 10 queue_full",
        "Not proven optimal 2 frames, gap up to 17.5%",
        "Host lag median 1.25 ms, p99 3.75 ms, worst 8.00 ms",
        "Kernel drops 42 packets, before an agent read them",
    ]
    assert [line for line in printed_lines(capsys) if line in expected] == expected


def test_the_live_table_shows_the_time_since_it_was_last_drawn(run):
    # By slot 53, B has 50 packets and D all of its own. The other 50, which took 54 to 103 slots,
    # are 200,000 bits in the remaining 1470 µs. E's 13 are 208,000 bits.
    before = beamslot.simulate(SCENARIO | {"slots": 53})
    assert [row[:4] for row in recent_rows(before, run.result)] == [
        ("A > B", "0.136", "0.785", "0"),
        ("C > D", "0.000", "-", "10"),
        ("A > E", "0.141", "0.370", "0"),
        ("D > Z", "0.000", "-", "5"),
    ]


def test_the_live_lines_carry_the_models_time_and_the_hosts_lag(lagging, capsys):
    with live_table() as show:
        show(replace(lagging, slots=150_000))
    line = capsys.readouterr().err.splitlines()[2]
    assert line.startswith("A > E: 0.104 Gbit/s, delay 0.370 ms, 0 drops, by A R E")
    assert line.endswith("(1.5 s, host lag p99 3.75 ms, worst 8.00 ms)")


def test_the_hosts_figures_are_in_milliseconds_and_cover_all_agents(monkeypatch):
    controller = Mock(PacedController, idle_share=0.16)
    controller.setup = SimpleNamespace(names=["A", "B"], slot_us=10)
    controller.planner = SimpleNamespace(schedule_s=0.25)
    controller.lag_samples = SimpleNamespace(items=[(50, 1500)])
    early, late = Histogram.of(np.arange(1, 51)), Histogram.of(np.arange(51, 101))
    tallies = {
        0: HostTally(early, clock_offset_ns=-2_000_000, clock_uncertainty_ns=500_000),
        1: HostTally(late, kernel_drops=7, bad_messages=2),
    }
    server = SimpleNamespace(controller=controller, hosts=tallies, epoch_ns=10**9, bad_messages=3)
    monkeypatch.setattr(host, "time", SimpleNamespace(monotonic_ns=lambda: 3_500_000_000))
    found = msgspec.structs.asdict(host.describe_host(server, 4, one_process=False))
    expected = {
        "wall_s": 2.5,
        "schedule_s": 0.25,
        "bad_messages": 5,
        "slowdown": 4,
        "lag_ms": Percentiles(0.05, 0.09, 0.099, 0.1),
        "idle_share": 0.16,
        "kept_up": False,
        "suggested_slowdown": 13,  # 16 % is 3.2 times what is tolerated, and 4 × 3.2 = 12.8
        "lag_timeline": [(50, 1.5)],
        "agents": {
            "A": AgentHost(Percentiles(0.025, 0.045, 0.05, 0.05), -2, 0.5, 0, 0),
            "B": AgentHost(Percentiles(0.075, 0.095, 0.1, 0.1), 0, 0, 7, 2),
        },
    }
    assert {key: found[key] for key in expected} == expected
