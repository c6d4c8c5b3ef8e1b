import math

import pytest

from beamslot.report.charts.course import MAX_INTERVALS, series
from beamslot.report.charts.delays import distribution
from beamslot.report.charts.layout import time_unit
from beamslot.report.names import route
from beamslot.report.runs import read_runs
from beamslot.results.trace import Sample


def test_cumulative_uneven_samples_become_means():
    samples = [
        Sample(0, 0, 0, 0, 0),
        Sample(100, 125, 125_000, 1250, 0),
        Sample(400, 125, 125_000, 1250, 30),
        Sample(600, 250, 250_000, 6250, 30),
    ]
    edges, gbps, delay_slots, drops_per_ms = series(samples, slot_us=5, cut_short=False)
    assert edges == [0, 100, 400, 600]
    assert gbps == pytest.approx([2, 0, 1])  # 1.25 packets a slot are 2 Gbit/s
    assert delay_slots == pytest.approx([10, math.nan, 40], nan_ok=True)
    assert drops_per_ms == pytest.approx([0, 20, 0])


def test_close_samples_are_merged():
    samples = [Sample(slot, slot, 1250 * slot, 0, 0) for slot in range(1001)]
    edges, gbps, *_ = series(samples, slot_us=5, cut_short=False)
    assert len(gbps) <= MAX_INTERVALS and edges[-2:] == [990, 1000]
    assert gbps == pytest.approx([2] * len(gbps))


@pytest.mark.parametrize(
    ("end_slot", "cut_short", "gbps"),
    [(2100, True, [2, 2]), (2100, False, [2, 2, 8]), (4000, True, [2, 2, 0.4])],
)
def test_only_a_frame_that_was_cut_short_is_left_out(end_slot, cut_short, gbps):
    totals = [(1000, 1250), (2000, 2500), (end_slot, 3000)]
    samples = [Sample(slot, packets, 1000 * packets, 0, 0) for slot, packets in totals]
    assert series(samples, 5, cut_short).throughput_gbps == pytest.approx(gbps)


def test_a_distribution_weighs_flows_by_their_packets():
    flows = [[(2.0, 1), (8.0, 1)], [], [(2.0, 5), (4.0, 3)]]
    assert distribution(flows) == ([2, 2, 4, 8], [0, 60, 90, 100])


def test_runs_with_different_slots_are_compared_in_time(stored):
    folders = [stored("example:worked-example", f"phy.slot_us={us}", name=us) for us in "58"]
    assert time_unit(read_runs(folders)) == ("ms", [0.005, 0.008])


def test_an_arrow_between_hebrew_names_keeps_its_direction():
    assert route(["A", "B"]) == "A → B"
    assert route(["א", "ב"]) == "\u200eא\u200e → \u200eב\u200e"
