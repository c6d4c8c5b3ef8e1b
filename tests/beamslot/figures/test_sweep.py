"""A sweep's tables, intervals and curves, against the hand calculation."""

import pytest
from msgspec.structs import replace

from beamslot.sweep import run_sweep, terminal
from beamslot.sweep.capacity import Capacity
from beamslot.sweep.plots import write_plots
from beamslot.sweep.point import Point
from beamslot.sweep.summary import Sweep
from beamslot.sweep.tables import as_object, write_tables
from tests.beamslot.figures import by_hand
from tests.results import read_csv


def numbers(row, keys):
    return {key: float(row[key]) for key in keys}


def test_a_points_row_has_the_runs_figures(tmp_path):
    run_sweep(by_hand.SCENARIO, {}, out=tmp_path, plots=False, warn=print)
    expected = {
        "slots": 200,
        "frames": 2,
        "offered": 255,
        "delivered": 233,
        "dropped": 15,
        "queued": 7,
        "throughput_gbps": 0.424,
        "mean_delay_slots": by_hand.MEAN_DELAY,
        "p99_delay_slots": 101,  # the 231st of 233, after which come 102 and 103
        "multipath_flows": 1,
        "multipath_delivered": 13,
        "multipath_mean_delay_slots": 37,
        "fairness": by_hand.FAIRNESS,
        "air_slots": 200 - 2 * 3,
        "bound_slots": 100 + 13,  # A is the busiest node
        "air_over_bound": 194 / 113,
        "bound_throughput_gbps": (50_000 + 32_500 + 40_000) * 8 / 2e6,  # all that has a route fits
    }
    (point,) = read_csv(tmp_path / "points.csv")
    assert numbers(point, expected) == pytest.approx(expected)
    means = {row["metric"]: row["mean"] for row in read_csv(tmp_path / "means.csv")}
    assert numbers(means, expected) == pytest.approx(expected)

    keys = "offered", "delivered", "dropped", "queued", "throughput_gbps", "mean_delay_slots"
    flows = read_csv(tmp_path / "flows.csv")
    for flow, row in zip(flows[:3], by_hand.ROWS, strict=True):
        assert [float(flow[key]) for key in keys] == pytest.approx(list(map(float, row[:6])))
    assert [flow["from"] + flow["to"] for flow in flows] == ["AB", "CD", "AE", "DZ"]


@pytest.fixture
def three_seeds(lagging):
    """Each figure is 1, 2 and 3 times a base, so its mean is twice that, with a margin of 2.484.

    That is Student's 4.303 for three samples, times a deviation of 1, over √3. A fourth seed fails.
    """

    def point(seed, **outcome):
        return Point(settings={"load": 5}, seed=seed, fingerprint="", release="", **outcome)

    points = [
        point(
            n,
            result=replace(lagging, throughput_gbps=n, mean_delay_slots=100 * n, fairness=n / 10),
            capacity=Capacity(air_slots=30 * n, bound_slots=10, bound_throughput_gbps=2 * n),
        )
        for n in (1, 2, 3)
    ]
    return Sweep({"load": [5]}, [*points, point(4, error="no luck")], reused=0)


def test_the_printed_means_have_their_intervals(three_seeds, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    terminal.print_means(three_seeds)
    header, _, row = (" ".join(line.split()) for line in capsys.readouterr().out.splitlines())
    assert header.startswith("load seeds Gbit/s bound, Gbit/s delay, slots slots ÷ bound fairness")
    assert row.startswith("5 3 2.00 ± 2.48 4.00 ± 4.97 200 ± 248 6.00 ± 7.45 0.20 ± 0.25")


def test_the_json_has_the_same_intervals(three_seeds):
    answer = as_object(three_seeds)
    (row,) = (row for row in answer["means"] if row["metric"] == "throughput_gbps")
    figures = [row[key] for key in ("seeds", "low", "mean", "high")]
    assert figures == pytest.approx([3, -0.484, 2, 4.484], abs=1e-3)
    assert (answer["points"], len(answer["failed"])) == (4, 1)


def test_a_point_has_its_solvers_and_its_hosts_figures(three_seeds, tmp_path):
    write_tables(three_seeds, tmp_path)
    expected = {
        "unproven_frames": 2,
        "worst_gap": 0.175,
        "schedule_ms_per_frame": 125,
        "wall_s": 6.5,
    }
    assert numbers(read_csv(tmp_path / "points.csv")[0], expected) == expected


def test_each_plot_draws_its_own_metric_with_its_interval(three_seeds, tmp_path, figures):
    write_plots(three_seeds, tmp_path)
    drawn = {
        figure.axes[0].get_ylabel().replace("\n", " "): figure.axes[0].containers
        for figure in figures
    }
    for label, means in {
        "throughput (Gbit/s)": [2, 4],
        "mean delay of delivered packets (slots)": [200],
        "slots outside control": [60, 10],
        "slots outside control ÷ capacity bound": [6],
        "fairness (Jain's index)": [0.2],
    }.items():
        assert [curve.lines[0].get_ydata()[0] for curve in drawn[label]] == pytest.approx(means)
    (((_, low), (_, high)),) = drawn["throughput (Gbit/s)"][0].lines[2][0].get_segments()
    assert (low, high) == pytest.approx((-0.484, 4.484), abs=1e-3)
