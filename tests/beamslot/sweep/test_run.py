import json
import shutil
from pathlib import Path

import pytest

import beamslot
from beamslot.sweep import load_sweep, run_sweep
from phy_model.errors import InputError
from tests.results import without_host

CASES = Path(__file__).parents[2] / "cases"


def test_each_point_is_the_simulation_of_its_settings_and_seed(tmp_path):
    vary = {"room.load": [6, 2], "mac.scheduler": ["mpmh", "fdmac"]}
    done = run_sweep("example:paper-room", vary, seeds=2, settings=["slots=300"], out=tmp_path)
    assert [(*point.settings.values(), point.seed) for point in done.points] == [
        (load, name, seed) for load in (6, 2) for name in ("mpmh", "fdmac") for seed in (1, 2)
    ]
    for point in done.points:
        settings = {**point.settings, "seed": point.seed, "slots": 300}
        alone = beamslot.simulate(beamslot.load_scenario("example:paper-room", settings))
        assert without_host(point.result) == without_host(alone)
    assert load_sweep(tmp_path).points == done.points
    assert (tmp_path / "plots/throughput_gbps.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"mac.max_hops": [2, 0]}, "at mac.max_hops=0, seed=1"),
        ({"mac.scheduler": ["mpmh", "missing.py:Mine"]}, "missing.py"),
        ({"flow.0": [{"from": "A", "to": "B", "traffic": "poisson", "rate_gbps": 1}]}, "slots"),
        ({"flow.0": [{"from": "A", "to": "B", "traffic": "pcap", "file": "no.pcap"}]}, "no.pcap"),
    ],
)
def test_one_bad_point_stops_the_sweep_before_any_runs(study, vary, message):
    with pytest.raises(InputError, match=message):
        run_sweep(study.scenario, vary, out=study.out)
    assert not study.ran()
    assert not study.out.exists()


def test_a_grid_can_grow_and_shrink_without_redoing_points(study):
    study.sweep([1, 2])
    assert study.sweep([2.0, 3], seeds=2).reused == 1
    assert study.sweep([1, 2, 3]).reused == 3
    assert study.ran() == [1, 2, 2, 3, 3]


def test_a_damaged_point_is_run_again(study):
    study.sweep([1, 2])
    next((study.out / "points").iterdir()).write_text('{"format": 1, "sett')
    done = study.sweep([1, 2])
    assert (done.reused, [point.result.delivered for point in done.points]) == (1, [10, 10])


def test_failing_points_cost_only_themselves_and_are_tried_again(study):
    faults = [study.folder / name for name in ("raise2", "exit3", "crash4")]
    for fault in faults:
        fault.touch()
    seen = []
    done = study.sweep([1, 2, 3, 4, 5], progress=lambda *counts: seen.append(counts))
    first, raised, left, crashed, last = (point.error for point in done.points)
    assert first is last is None
    assert "no luck" in raised
    assert "exit status 7" in left
    assert "signal 9" in crashed
    assert (seen[0], seen[-1]) == ((0, 0, 5), (5, 3, 5))
    for fault in faults:
        fault.unlink()
    assert not study.sweep([1, 2, 3, 4, 5]).failed
    assert study.ran() == [1, 2, 2, 3, 3, 4, 4, 5]


def test_a_scheduler_edited_during_the_sweep_fails_its_points(study):
    (study.folder / "edit1").touch()
    assert "differs from when the sweep began" in study.sweep([1]).points[0].error


def test_points_of_another_scenario_are_never_mixed_in(study):
    study.sweep([1])
    before = (study.out / "points.csv").read_bytes()
    for numbers in ([1, 2], [2]):
        with pytest.raises(InputError, match="another scenario"):
            study.sweep(numbers, settings=["flow.0.packets=11"])
    with pytest.raises(InputError, match=f"holds a sweep over {study.KEY}"):
        run_sweep(study.scenario, {"mac.max_hops": [1]}, out=study.out)
    with (study.folder / "probe.py").open("a") as scheduler:
        scheduler.write("\nProbe.changed = True\n")
    with pytest.raises(InputError, match="another scenario"):
        study.sweep([1, 2])
    assert (study.out / "points.csv").read_bytes() == before

    (study.out / "notes.txt").write_text("mine")
    assert study.sweep([1], overwrite=True).reused == 0
    assert (study.out / "notes.txt").read_text() == "mine"


def test_a_changed_capture_makes_another_scenario(study):
    from scapy.layers.l2 import Ether
    from scapy.utils import wrpcap

    capture = study.folder / "in.pcap"
    settings = {"flow.0": {"from": "A", "to": "B", "traffic": "pcap", "file": str(capture)}}
    packet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / bytes(100)
    wrpcap(str(capture), [packet])
    assert study.sweep([1], settings=settings).points[0].result.offered == 1
    wrpcap(str(capture), [packet, packet])
    with pytest.raises(InputError, match="another scenario"):
        study.sweep([1], settings=settings)


def test_a_study_resumes_after_it_is_moved_and_saved_differently(study, tmp_path_factory):
    study.sweep([1])
    moved = shutil.copytree(study.folder, tmp_path_factory.mktemp("moved") / "ünï code")
    text = f"# a comment\nseed = 1\n{study.scenario.read_text()}"
    (moved / "pair.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert run_sweep(moved / "pair.toml", {study.KEY: [1]}, out=moved / "out", plots=False).reused


def test_files_that_are_not_a_sweeps_are_left_alone(study):
    study.out.mkdir()
    (study.out / "means.csv").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        study.sweep([1], overwrite=True)
    with pytest.raises(InputError, match="cannot write"):
        study.sweep([1], out=study.out / "means.csv")
    assert (study.out / "means.csv").read_text() == "mine"


def test_a_sweep_stored_in_format_1_opens(tmp_path):
    """The stored files are never to be regenerated: they stand for what users have kept."""
    stored = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "kept")
    (point,) = load_sweep(stored).points
    assert (point.settings, point.result.delivered) == ({"flow.0.packets": 10}, 10)
    assert point.capacity.bound_slots == pytest.approx(5)

    def sweep(packets):
        return run_sweep(stored / "pair.toml", {"flow.0.packets": packets}, out=stored, plots=False)

    assert sweep([10]).reused == 1
    with pytest.raises(InputError, match=r"from beamslot 0\.0\.1"):
        sweep([10, 20])


def test_a_later_format_is_refused_by_name(tmp_path):
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        load_sweep(tmp_path)


@pytest.mark.parametrize("named", ["Output/Ns3/QdFiles", "Output/Ns3/QdFiles/Tx0Rx1.txt"])
def test_a_change_to_any_file_of_a_trace_makes_another_scenario(tmp_path, named):
    trace = shutil.copytree(CASES / "trace-positive-gain/trace", tmp_path / "trace")
    forth, back = (trace / f"Output/Ns3/QdFiles/{name}.txt" for name in ("Tx0Rx1", "Tx1Rx0"))
    settings_file = trace / "Input/paraCfgCurrent.txt"
    settings_file.parent.mkdir()
    settings_file.write_text("numberOfTimeDivisions\t3\ntotalTimeDuration\t3\n")
    back.write_text(forth.read_text())
    scenario = {
        "node": [{"name": "a"}, {"name": "b"}],
        "flow": [{"from": "b", "to": "a", "traffic": "batch", "packets": 5}],
        "phy": {"qd_trace": str(trace / named)},
    }
    said = []

    def sweep():
        return run_sweep(
            scenario, {}, seeds=2, out=tmp_path / "out", plots=False, workers=1, warn=said.append
        )

    sweep()
    assert len(said) == 1  # of the gain above 0 dB
    for file, old, new in (back, "-80", "-90"), (settings_file, "Duration\t3", "Duration\t6"):
        text = file.read_text()
        file.write_text(text.replace(old, new))
        with pytest.raises(InputError, match="another scenario"):
            sweep()
        file.write_text(text)
    assert sweep().reused == 2
    back.unlink()
    with pytest.raises(InputError, match="another scenario"):
        sweep()


def test_a_change_to_what_a_scheduler_imports_or_opens_makes_another_scenario(study, monkeypatch):
    monkeypatch.syspath_prepend(study.folder)
    (study.folder / "probes_helper.py").write_text("LIMIT = 1")
    (study.folder / "table.txt").write_text("1")
    with (study.folder / "probe.py").open("a") as scheduler:
        scheduler.write("import probes_helper\nPath(__file__).with_name('table.txt').read_text()\n")
    (point,) = study.sweep([1]).points
    read = ["../probe.py", "../probes_helper.py", "../table.txt"]
    assert [file.from_sweep for file in point.other_files] == read
    for file in study.folder / "probes_helper.py", study.folder / "table.txt":
        text = file.read_text()
        file.write_text(text + "0")
        with pytest.raises(InputError, match=f"{file.name} has changed"):
            study.sweep([1])
        file.write_text(text)
    assert study.sweep([1]).reused == 1


def test_a_warning_that_every_point_has_is_said_once(study, capfd):
    lost = {"from": "A", "to": "C", "traffic": "poisson", "rate_gbps": 0.1}
    said = []
    settings = {"node.2.name": "C", "flow.1": lost, "slots": 300}
    done = study.sweep([1], seeds=3, settings=settings, warn=said.append)
    assert [len(point.warnings) for point in done.points] == [1, 1, 1]
    assert sum("first at" in each and "no route" in each for each in said) == 1
    assert "no route" not in capfd.readouterr().err
