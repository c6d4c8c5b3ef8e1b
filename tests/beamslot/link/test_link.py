import re

import pytest

from beamslot.link.budget import explain_link
from beamslot.link.text import describe
from beamslot.scenario import load_scenario
from tests.commands import run, run_json
from tests.small_rooms import qd_json, ray, write_scenario


def test_json_gives_the_budget_and_the_links_that_would_break_it(tmp_path):
    scenario = write_scenario(tmp_path, [0, 0], [1, 0], [-3, 0], [-2, 0])
    found = run_json("link", scenario, "A", "B")
    expected = {
        "from": "A",
        "distance_m": 1,
        "tx_gain_dbi": 10,
        "path_loss_db": 68,
        "rx_gain_dbi": 10,
        "rx_power_dbm": -43,
        "snr_db": 27.655,
        "rate_gbps": 8,
        "bytes_per_slot": 4000,
        "margin_db": 5.355,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.001)
    assert found["broken_by"] == [{"from": "C", "to": "D", "sinr_db": pytest.approx(12.916, 1e-4)}]


def test_text_follows_settings_and_the_slot():
    arguments = "link", "example:blocked-room", "laptop", "tv", "--set", "phy.rates=802.11ad"
    text = " ".join(run(*arguments).stdout.split())
    assert "SNR 12.49 dB - threshold 10.80 dB = margin 1.69 dB" in text
    assert "3.85 Gbit/s (MCS 11), 1925 bytes a slot" in text
    assert "No link: blocked by an event." in run(*arguments, "--at-slot", 10_000).stdout


@pytest.mark.parametrize(("name", "message"), [("lapto", 'mean "laptop"'), ("tv", "different")])
def test_a_wrong_node_is_bad_input(name, message):
    done = run("link", "example:blocked-room", name, "tv", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("places", "tables", "verdict"),
    [
        (([0, 0], [20, 0]), {}, "No link: the SNR is too low."),
        (([0, 0], [2, 0]), {"obstacle": [{"name": "[Zoë]", "person": [1, 0]}]}, "by [Zoë]."),
        (([0, 0], [2, 0]), {"phy": {"interference": "none"}}, "Nothing interferes"),
        ((None, None), {"link": [{"between": ["A", "B"], "rate_gbps": 1}]}, "500 bytes a slot"),
        ((None, None), {"phy": {"qd_trace": "none.json"}}, "No link: no ray joins them."),
        ((None, None), {"phy": {"qd_trace": "two.json"}}, "the strongest of 2 rays"),
    ],
)
def test_the_verdict_names_its_cause(tmp_path, places, tables, verdict):
    (tmp_path / "none.json").write_text(qd_json({(0, 1): [[]]}))
    (tmp_path / "two.json").write_text(qd_json({(0, 1): [[ray(-70, 0, 0), ray(-75, 0, 0)]]}))
    scenario = load_scenario(write_scenario(tmp_path, *places, **tables))
    assert verdict in describe(explain_link(scenario, "A", "B"))


def column(text):
    """Each term's sign, label and value, from the first power or SNR down."""
    rows = re.findall(r"^  ([-+=]?) ?([a-zA-Z ]+?) +(-?[\d.]+) dB", text, re.M)
    return [(sign, label, float(value)) for sign, label, value in rows]


@pytest.mark.parametrize(
    ("link", "labels"),
    [
        ({}, ["oxygen", "rain", "obstacles", "shadowing", "fading", "extra loss", "noise"]),
        ({"file": "snr.csv"}, ["measured SNR", "power change", "extra loss"]),
    ],
)
def test_the_column_names_every_term_and_adds_up(tmp_path, link, labels):
    (tmp_path / "snr.csv").write_text("time_s,snr_db\n0,20\n")
    weather = {"oxygen": True, "rain_mm_h": 50, "shadowing_db": 3, "rician_k_db": 3}
    path = write_scenario(
        tmp_path,
        {"position": [0, 0, 1], "tx_power_dbm": 20, "antenna_gain_dbi": 30},
        {"position": [60, 0, 1], "noise_figure_db": 6, "antenna_gain_dbi": 25},
        phy=weather | {"blockage": "diffraction"},
        training={},
        obstacle=[{"person": [3, 0]}, {"name": "glass", "wall": [[9, -1], [9, 1]], "loss_db": 3}],
        link=[{"between": ["A", "B"], "extra_loss_db": 2, **link}],
        event=[{"at_slot": 5, "node": "A", "tx_power_dbm": 17}],
    )
    text = describe(explain_link(load_scenario(path), "A", "B", 5000))
    total = 0
    for sign, label, value in column(text):
        if sign == "=":
            assert value == pytest.approx(total, abs=0.04), label
        else:
            total += -value if sign == "-" else value
    assert {*labels, "SNR", "margin"} <= {label for _, label, _ in column(text)}
    assert ("obstacle.0, glass" in text, "takes 90 slots" in text) == (not link, True)


@pytest.mark.parametrize(
    ("row", "verdicts"),
    [
        ("rate_gbps\n0,2", ("Measured: 1000 bytes a slot.", "No link: none is listed.")),
        ("rate_gbps\n0,0", ("No link: 0 was measured.", "No link: none is listed.")),
        ("snr_db\n0,12", ("Rate: 4 Gbit/s", "No link: none is listed.")),
        ("snr_db\n0,-inf", ("No link: the SNR is too low.", "No link: none is listed.")),
    ],
)
def test_a_measured_one_way_link_is_explained_in_both_directions(tmp_path, row, verdicts):
    (tmp_path / "log.csv").write_text(f"time_s,{row}\n")
    link = {"from": "A", "to": "B", "file": "log.csv"}
    scenario = load_scenario(write_scenario(tmp_path, None, None, link=[link]))
    for ends, verdict in zip(("AB", "BA"), verdicts, strict=True):
        assert verdict in describe(explain_link(scenario, *ends))
