import pytest

from beamslot.link.budget import explain_link
from beamslot.link.text import describe
from beamslot.scenario import load_scenario
from tests.air import qd_json, ray, write_scenario
from tests.commands import run, run_json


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
