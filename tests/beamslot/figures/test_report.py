"""A report's text and charts, against the hand calculation."""

import html
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from beamslot.report.charts import course, delays, totals
from beamslot.report.charts.layout import rate_unit
from beamslot.report.page import write_report
from beamslot.report.runs import read_runs
from beamslot.results.folder import to_json
from tests.beamslot.figures import by_hand


@pytest.fixture
def folder(run, lagging, tmp_path):
    copy = shutil.copytree(run.scenario_path.parent, tmp_path / "slow")
    (copy / "result.json").write_bytes(to_json(lagging))
    return copy


def test_the_page_has_each_figure_in_its_place(run, folder, figures):
    page = write_report([folder, run.scenario_path.parent]).read_text()
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())
    flows = "0 A → B batch", "1 C → D batch", "2 A → E batch, multipath"
    for expected in [
        "Offered Delivered Dropped Queued Gbit/s Mean delay p50 p99",
        " ".join(["slow mpmh 200 10", *by_hand.ROW_OF_ALL]),
        "200 slots of 10 µs (0.0020 s) · 2 frames · seed 1",
        "Gbit/s 0.424 mean delay, slots 34.6 fairness, Jain's index 0.689",
        "delivered 233 dropped 15 queued 7",
        *(" ".join([flow, *row]) for flow, row in zip(flows, by_hand.ROWS, strict=True)),
        "A → R → E (20)",
        "Try --slowdown 9.",
        "in 2 of the frames, with a gap of up to 17.5 %",
        "took 6.50 s of wall time, 0.25 s of it in the scheduler. The slowdown was 3.",
        "median 1.25 ms, p99 3.75 ms, worst 8.00 ms",
        "idle for the host in 12.5 %",
        "A 0.50 1.50 8.00 30 B – – – 12",
    ]:
        assert expected in text


def test_the_bars_are_the_packets_fates_and_each_nodes_share_of_the_time(folder, figures):
    (run,) = read_runs([folder])
    totals.fates([run])
    totals.air_time(run)
    fates, air_time = (figure.axes[0] for figure in figures)
    labels = [label.get_text() for label in fates.get_yticklabels()]
    assert dict(zip(labels, fates.containers[0].datavalues, strict=True)) == {
        "delivered": 233,
        "still queued": 7,
        "dropped: no_route": 5,
        "dropped: queue_full": 10,
    }
    sending, receiving = (list(bars.datavalues) for bars in air_time.containers)
    assert [label.get_text() for label in air_time.get_xticklabels()] == list("ABCDERZ")
    assert sending == pytest.approx([60, 0, 15, 0, 0, 13.5, 0])
    assert receiving == pytest.approx([0, 50, 0, 15, 13.5, 10, 0])


def test_the_curves_over_time_start_with_the_first_frames_means(folder, figures):
    # In the 1.5 ms until the second, 220 packets of 80,000 bytes arrive, and 10 are dropped.
    (run,) = read_runs([folder])
    course.over_time([run])
    course.host_lag(run)
    panels, (lag,) = (figure.axes for figure in figures)
    levels = [np.interp(50, *panel.lines[0].get_data()) for panel in panels]
    assert levels == pytest.approx([0.64 / 1.5, (5350 + 2220) / 220, 10 / 1.5])
    worst_ms, edges, _ = lag.patches[0].get_data()
    assert (list(worst_ms), list(edges)) == ([8, 2], [0, 50, 200])


def test_the_delay_curves_give_the_share_of_packets_within_each_delay(folder, figures):
    delays.flow_delays(*read_runs([folder]))
    within_33 = [dict(line.get_xydata())[33] for line in figures[0].axes[0].lines]
    assert within_33 == pytest.approx([30, 100, 100 * 5 / 13, 100 * (30 + 120 + 5) / 233])


def test_many_flows_are_ranked_by_each_percentile(run, figures):
    many = SimpleNamespace(
        result=replace(run.result, flows=4 * run.result.flows),
        trace=replace(run.trace, delay_histograms=4 * run.trace.delay_histograms),
    )
    delays.flow_delays(many)
    ranked = {line.get_label(): list(line.get_ydata()[::4]) for line in figures[0].axes[1].lines}
    assert ranked == {"p50": [18, 37, 53], "p90": [30, 47, 93], "p99": [33, 49, 102]}


@pytest.mark.parametrize(
    ("gbps", "shown", "unit"), [(0.5, 0.5, "Gbit/s"), (0.05, 50, "Mbit/s"), (5e-5, 50, "kbit/s")]
)
def test_a_low_rate_is_shown_in_a_smaller_unit(run, gbps, shown, unit):
    found, per_gbps = rate_unit([SimpleNamespace(result=replace(run.result, throughput_gbps=gbps))])
    assert (gbps * per_gbps, found) == (pytest.approx(shown), unit)
