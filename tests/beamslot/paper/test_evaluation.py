import json
from statistics import fmean

import pytest
from typer import Exit

import beamslot
from beamslot.cli.paper import paper
from beamslot.paper import experiments
from beamslot.paper.criterion import apply_criterion


def test_the_full_runs_have_the_papers_length_and_thresholds():
    full = experiments.experiments(experiments.SLOTS)
    network, one_flow = (
        beamslot.load_scenario(experiments.SCENARIO, full[name].settings)
        for name in ("protocols", "optimum")
    )
    assert (network.slots, network.mac.delay_threshold_slots) == (50_000, 25_000)
    assert (one_flow.slots, one_flow.mac.delay_threshold_slots) == (50_000, 30_000)
    (busy,) = (flow for flow in one_flow.flows if flow.rate_gbps or flow.initial_packets)
    assert (busy.multipath, busy.rate_gbps) == (True, 5 * 2)


def test_with_equal_loads_criterion_4_selects_no_flow():
    # The slowest rate is a quarter of the fastest, and ε is a sixteenth.
    for seed in range(1, 6):
        found = apply_criterion(experiments.EQUAL, seed)
        assert 0.25 < found.slowest_flow <= 1
        assert found.flows_selected == 0


def test_the_command_writes_every_figure_and_the_claims(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(experiments, "QUICK_SLOTS", 60)
    with pytest.raises(Exit) as ended:
        paper(tmp_path, quick=True, seeds=1, as_json=True)
    assert ended.value.exit_code == 0
    assert sorted(path.name for path in tmp_path.glob("*.png")) == [
        f"fig{number}.png" for number in range(2, 10)
    ]

    def delivered(scheduler, load):
        settings = {"slots": 60, "mac.delay_threshold_slots": 30, "room.load": load}
        settings |= {"mac.scheduler": scheduler, "room.traffic": "ipp"}
        return beamslot.simulate(beamslot.load_scenario("example:paper-room", settings)).delivered

    gain = fmean(delivered("mpmh", load) / delivered("fdmac", load) for load in range(5, 11))
    answer = json.loads(capsys.readouterr().out)
    assert (answer["failed"], answer["unproven_frames"]) == (0, 0)
    claim = answer["claims"][1]
    assert (claim["paper"], claim["ours"]) == (50.58, pytest.approx(100 * (gain - 1)))
    assert "| +50.58 % |" in (tmp_path / "claims.md").read_text()
