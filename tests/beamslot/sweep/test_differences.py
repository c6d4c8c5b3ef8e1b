from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

import beamslot
from beamslot.sweep import Sweep, terminal
from beamslot.sweep.plots import write_plots
from beamslot.sweep.point import Point
from beamslot.sweep.tables import as_object, write_tables
from beamslot.sweep.wording import in_words, value_labels
from phy_model.errors import InputError
from tests.results import read_csv

# Student's own paired data (1908), `sleep` in R. For it, t.test(paired = TRUE) gives a mean
# difference of 1.58, and the 95 % interval from 0.7001142 to 2.4598858.
FIRST = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
SECOND = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
SCHEDULERS = ["fdmac", "$m^$.py:<B>"]


@pytest.fixture(scope="module")
def sweep():
    """At load 2 the two have swapped figures. An eleventh seed fails for the baseline alone."""
    result = beamslot.simulate(beamslot.load_scenario("example:worked-example"))

    def points(scheduler, load, values):
        settings = {"mac.scheduler": scheduler, "room.load": load}
        for seed, value in enumerate([*values, 99]):
            outcome = {"result": replace(result, throughput_gbps=5 + value)}
            if seed == 10 and scheduler == "fdmac":
                outcome = {"error": "no luck"}
            yield Point(settings=settings, seed=seed, fingerprint="", release="", **outcome)

    base, other = SCHEDULERS
    groups = (base, 1, FIRST), (base, 2, SECOND), (other, 1, SECOND), (other, 2, FIRST)
    vary = {"mac.scheduler": SCHEDULERS, "room.load": [1, 2]}
    return Sweep(vary, [point for group in groups for point in points(*group)], reused=0)


def test_the_interval_is_that_of_a_paired_t_test(sweep, tmp_path):
    write_tables(sweep, tmp_path)
    rows = [
        row for row in read_csv(tmp_path / "differences.csv") if row["metric"] == "throughput_gbps"
    ]
    records = [r for r in as_object(sweep)["differences"] if r["metric"] == "throughput_gbps"]
    keys = "room.load", "seeds", "low", "mean", "high", "percent"
    for found in rows, records:
        assert [[float(row[key]) for key in keys] for row in found] == [
            pytest.approx([1, 10, 0.7001142, 1.58, 2.4598858, 100 * 1.58 / 5.75]),
            pytest.approx([2, 10, -2.4598858, -1.58, -0.7001142, -100 * 1.58 / 7.33]),
        ]
        assert {(row["mac.scheduler"], row["baseline"]) for row in found} == {(*SCHEDULERS[::-1],)}


def test_the_printed_differences_have_their_signs(sweep, capsys):
    terminal.print_differences(sweep)
    text = " ".join(capsys.readouterr().out.split())
    assert "from fdmac, paired by seed" in text
    assert "1 +1.58 ± 0.88 +27.5" in text and "2 -1.58 ± 0.88 -21.6" in text


def test_any_varied_key_can_be_compared(sweep):
    assert sweep.compare("room.load")[0].difference("throughput_gbps").mean == pytest.approx(1.58)
    with pytest.raises(InputError, match=r"varies mac\.scheduler, room\.load"):
        sweep.compare("slots")


def test_plots_come_in_three_kinds_with_units_and_names_as_text(sweep, tmp_path):
    (tmp_path / "nj_per_bit.svg").write_text("of an earlier grid")
    write_plots(sweep, tmp_path)
    assert not (tmp_path / "nj_per_bit.svg").exists()
    plot = tmp_path / "throughput_gbps-difference"
    assert plot.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert plot.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    text = " ".join(
        " ".join(ElementTree.parse(plot.with_suffix(".svg")).getroot().itertext()).split()
    )
    for label in "offered load (× 2 Gbit/s)", "less that of fdmac (Gbit/s)", SCHEDULERS[1]:
        assert label in text


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("flow.0.rate_gbps", ("flow 0 rate", "Gbit/s")),
        ("obstacle.*.speed_m_s", ("obstacle speed", "m/s")),
        ("link.0.packets_per_slot", ("link 0 packets per slot", "")),
        ("mac.time_limit_s", ("time limit", "s")),
        ("room.nodes", ("nodes", "")),
    ],
)
def test_a_key_is_put_in_words(key, words):
    assert in_words(key) == words


def test_values_are_shortened_only_while_they_stay_apart():
    assert value_labels("mac.scheduler", ["a/x.py:X", "mpmh"]) == ["x.py:X", "mpmh"]
    assert value_labels("mac.scheduler", ["a/x.py:X", "b/x.py:X"]) == ["a/x.py:X", "b/x.py:X"]
