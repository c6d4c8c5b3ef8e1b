import json
from statistics import fmean

import pytest
from typer import Exit

import beamslot
from beamslot.cli.paper import paper
from beamslot.paper import experiments
from beamslot.paper.criterion import apply_criterion
from tests.max_min import Offered, document_of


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
        settings |= {"mac.overload": "proportional"}
        return beamslot.simulate(beamslot.load_scenario("example:paper-room", settings)).delivered

    gain = fmean(delivered("mpmh", load) / delivered("fdmac", load) for load in range(5, 11))
    answer = json.loads(capsys.readouterr().out)
    assert (answer["failed"], answer["unproven_frames"]) == (0, 0)
    claim = answer["claims"][1]
    assert (claim["paper"], claim["ours"]) == (50.58, pytest.approx(100 * (gain - 1)))
    assert "| +50.58 % |" in (tmp_path / "claims.md").read_text()
    assert answer["overload"] == "proportional"
    assert "proportional overload" in (tmp_path / "claims.md").read_text()


def test_each_reading_is_the_simulation_that_it_names(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(experiments, "QUICK_SLOTS", 2000)
    with pytest.raises(Exit):
        paper(tmp_path, quick=True, seeds=1, workers=1, as_json=True, readings=True)
    readings = json.loads(capsys.readouterr().out)["readings"]
    assert len(readings) == 16
    for reading in readings[0], readings[-1]:
        settings = {key: value for key, value in reading.items() if "." in key}
        settings |= {"slots": 2000, "mac.delay_threshold_slots": 1000, "room.load": 10}
        mpmh, fdmac = (
            beamslot.simulate(
                beamslot.load_scenario(experiments.SCENARIO, {**settings, "mac.scheduler": name})
            ).delivered
            for name in ("mpmh", "fdmac")
        )
        assert reading["gain"] == pytest.approx(100 * (mpmh / fdmac - 1))
        assert reading["mpmh_load"] == pytest.approx(mpmh / 2000 / 1.25)  # eq. (21)


def test_in_a_ring_each_node_sends_one_flow_and_receives_one():
    flows = beamslot.load_scenario(experiments.SCENARIO, {"room.pattern": "ring"}).flows
    assert [(flow.source, flow.destination) for flow in flows] == [
        (f"n{number}", f"n{number % 10 + 1}") for number in range(1, 11)
    ]
    with pytest.raises(beamslot.InputError, match="a ring of 10 nodes has only 10 flows"):
        beamslot.load_scenario(experiments.SCENARIO, {"room.pattern": "ring", "room.flows": 11})


@pytest.mark.parametrize(("place", "delivered"), [("source", 9970), ("destination", 3988)])
def test_late_packets_take_air_time_only_if_the_destination_drops_them(place, delivered):
    # At twice the link's rate, a packet sent in slot t has waited t / 2: too long from slot 4000.
    mac = {"delay_threshold_slots": 2000, "drop_late_at": place}
    result = beamslot.simulate(document_of([Offered("AB", 3.2)], 10_000, **mac))
    assert result.delivered == pytest.approx(delivered, rel=0.02)
    assert list(result.dropped) == ["expired"]
