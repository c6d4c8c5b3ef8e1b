"""What users made with beamslot 0.1.0 works unchanged. The expected figures are that release's."""

import shutil
from functools import partial
from pathlib import Path

import pytest
from msgspec.structs import replace

import beamslot
from beamslot.report.page import write_report
from beamslot.sweep import load_sweep, run_sweep
from beamslot.sweep.store import write_point
from pnc.protocol.keys import read_key
from tests.results import read_csv

STORED = Path(__file__).parents[1] / "release-0.1.0"
SCHEDULERS = {"mac.scheduler": ["mpmh", "fdmac", "pipelined"]}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


def jain(result):
    counts = [flow.delivered for flow in result.flows]
    return sum(counts) ** 2 / (len(counts) * sum(count**2 for count in counts))


def resume(stored, **options):
    arguments = stored / "room.toml", SCHEDULERS
    return run_sweep(*arguments, out=stored / "sweep", workers=1, plots=False, **options)


def test_an_overloaded_run_opens_and_its_scenario_repeats_it():
    result, _, scenario_path = beamslot.load_run(STORED / "run")
    assert (result.overload, result.fairness) == ("proportional", pytest.approx(jain(result)))
    again = beamslot.simulate(scenario_path)
    assert (again.frames, again.flows) == (result.frames, result.flows)


def test_the_users_own_file_is_now_shared_fairly_unless_it_says_otherwise(tmp_path):
    result = beamslot.load_run(STORED / "run").result
    fair = beamslot.simulate(STORED / "room.toml", out=tmp_path)
    assert fair.fairness > result.fairness
    assert beamslot.simulate(tmp_path / "scenario.toml").flows == fair.flows
    as_before = beamslot.load_scenario(STORED / "room.toml", {"mac.overload": "proportional"})
    assert beamslot.simulate(as_before).flows == result.flows


def test_a_stored_scenario_keeps_its_rule_however_it_is_saved_again(tmp_path):
    text = (STORED / "run" / "scenario.toml").read_text()
    (tmp_path / "copy.toml").write_text(f"# Mine\n{text}", "utf-8-sig", newline="\r\n")
    assert beamslot.load_scenario(tmp_path / "copy.toml").mac.overload == "proportional"
    assert (
        beamslot.load_scenario(tmp_path / "copy.toml", ["mac.overload=fair"]).mac.overload == "fair"
    )


def test_the_report_of_a_stored_run_has_its_fairness(stored):
    fairness = jain(beamslot.load_run(stored / "run").result)
    assert f"index</dt><dd>{fairness:.3f}</dd>" in write_report([stored / "run"]).read_text()


def test_an_overloaded_sweep_resumes_under_its_own_rule(stored):
    before = load_sweep(stored / "sweep").points
    for path in sorted((stored / "sweep" / "points").iterdir())[1:]:
        path.unlink()
    warnings = []
    resumed = resume(stored, warn=warnings.append)
    assert resumed.reused == 1 and '"proportional"' in warnings[-1]
    assert [p.result.flows for p in resumed.points] == [p.result.flows for p in before]
    assert resume(stored).reused == 3
    listed = [float(row["fairness"]) for row in read_csv(stored / "sweep" / "points.csv")]
    assert listed == pytest.approx([jain(point.result) for point in before])


@pytest.mark.parametrize(
    ("settings", "figure"),
    [
        ({"mac.scheduler": "fdmac-ur", "phy.slot_us": 10}, "rate of fdmac-ur"),
        ({"flow.*.multipath": False}, "capacity bound"),
        ({"mac.scheduler": "fdmac-ur"}, None),
    ],
)
def test_resuming_warns_of_stored_figures_that_were_corrected(tmp_path, settings, figure):
    settings = {"slots": 100, "mac.overload": "proportional", **settings}
    sweep = partial(
        run_sweep, STORED / "room.toml", {}, out=tmp_path, settings=settings, plots=False
    )
    (point,) = sweep().points
    write_point(tmp_path, replace(point, release="0.1.0"))
    warnings = []
    assert sweep(warn=warnings.append).reused == 1
    corrected = [each for each in warnings if "corrected" in each]
    assert [figure in each for each in corrected] == ([True] if figure else [])


def test_its_points_are_never_mixed_with_fair_ones(stored):
    with pytest.raises(beamslot.InputError, match="another scenario"):
        resume(stored, settings={"mac.overload": "fair"})


def test_its_keys_still_belong_together(stored):
    for path in (stored / "keys").iterdir():
        path.chmod(0o600)
    pnc, ctl = (read_key(stored / "keys" / f"{role}.key", role) for role in ("pnc", "ctl"))
    assert (ctl.public.decode(), ctl.pnc) == (pnc.ctl, pnc.public.decode())
    for name in "ABR":
        node = read_key(stored / "keys" / f"node-{name}.key", "node")
        assert (node.name, node.public.decode(), node.pnc) == (name, pnc.nodes[name], ctl.pnc)


def test_a_scheduler_that_unpacks_and_builds_our_tuples_runs_under_both_rules():
    def delivered(overload):
        settings = {"mac.scheduler": f"{STORED}/unpacking.py:Unpacking", "mac.overload": overload}
        result = beamslot.simulate(beamslot.load_scenario(STORED / "room.toml", settings))
        return [flow.delivered for flow in result.flows]

    assert delivered("proportional") == [834, 864, 897, 2825]
    *light, heavy = delivered("fair")
    assert min(light) > 1.5 * 897 and heavy < 2825
