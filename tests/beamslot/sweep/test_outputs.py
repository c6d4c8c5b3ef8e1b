import statistics

import pytest
from matplotlib.figure import Figure

from beamslot.sweep import run_sweep
from beamslot.sweep.drawing import Curve, draw, picture
from beamslot.sweep.intervals import Estimate
from beamslot.sweep.tables import write_csv
from tests.results import read_csv


@pytest.fixture
def figures(monkeypatch):
    """Each figure that is saved."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda it, *a, **k: (saved.append(it), save(it, *a, **k))
    )
    return saved


def test_means_and_curves_follow_from_the_points(tmp_path, figures):
    vary = {"mac.scheduler": ["mpmh", "fdmac"], "room.load": [8, 4]}
    run_sweep("example:paper-room", vary, seeds=3, settings=["slots=300"], out=tmp_path)

    def ours(row):
        return (row["mac.scheduler"], row["room.load"]) == ("fdmac", "8")

    values = [
        float(row["throughput_gbps"]) for row in filter(ours, read_csv(tmp_path / "points.csv"))
    ]
    means = {row["metric"]: row for row in filter(ours, read_csv(tmp_path / "means.csv"))}
    mean, margin = sum(values) / 3, 4.30265 * statistics.stdev(values) / 3**0.5
    assert [float(means["throughput_gbps"][key]) for key in ("seeds", "low", "mean", "high")] == (
        pytest.approx([3, mean - margin, mean, mean + margin], abs=1e-4)
    )
    assert len(read_csv(tmp_path / "flows.csv")) == 2 * 2 * 3 * 10

    curves = {bar.get_label(): bar.lines[0] for bar in figures[0].axes[0].containers}
    assert set(curves) == {"mpmh", "fdmac", "capacity bound"}
    assert list(curves["fdmac"].get_xdata()) == [4, 8]
    assert curves["fdmac"].get_ydata()[1] == pytest.approx(mean)
    # The schedulers were offered the same packets, but delivered different ones.
    by_label = {figure.axes[0].get_ylabel(): figure.axes[0] for figure in figures}
    air_time = {bar.get_label() for bar in by_label["slots outside control"].containers}
    assert air_time == {"mpmh", "fdmac", "bound, mpmh", "bound, fdmac"}


def test_a_log_axis_has_plain_numbers(tmp_path):
    curve = Curve("time", [1, 2], [Estimate(0.5, None, 1), Estimate(20, None, 1)], 0)
    with picture(tmp_path / "log.png", 1, 1) as (panel,):
        draw(panel, [curve], log=True)
    assert {"1", "10"} <= {label.get_text() for label in panel.get_yticklabels()}


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    text = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "007", "1-2", "'quoted"]
    text += ["TRUE", "SEPT2", "mar-1", "#N/A", "$5", "(5)", ".5"]
    others = ['Zoë, "x"', "n1", "marker", "a;=1+1", -1.5, 3, True]
    write_csv(tmp_path / "t.csv", [["x"], *([each] for each in [*text, *others])])
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert [row["x"] for row in read_csv(tmp_path / "t.csv")] == [
        *(f"'{each}" for each in text),
        *('Zoë, "x"', "n1", "marker", "a;'=1+1", "-1.5", "3", "true"),
    ]


def test_odd_names_reach_tables_and_plots_as_text(study, figures):
    names = [r"=$\frac{$", "_[red]"]
    run_sweep(
        study.scenario,
        {"node.2.name": names, "node.3.name": ["$x^$", "y"]},
        settings=["node.0.name=@A", "link.0.between.0=@A", "flow.0.from=@A"],
        out=study.out,
    )
    row = read_csv(study.out / "flows.csv")[0]
    assert (row["node.2.name"], row["from"], row["delivered"]) == (f"'{names[0]}", "'@A", "10")
    assert [label.get_text() for label in figures[0].axes[0].get_xticklabels()] == names
