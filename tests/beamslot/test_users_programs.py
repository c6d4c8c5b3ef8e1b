"""Programs that use only the public API: they run, they pass mypy, and the core needs no extra."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import beamslot
from examples import own_study

ROOT = Path(__file__).parents[2]
OWN_CLASSES = ["own_study.py", "web_pages.py", "longest_first.py", "side_lobes.py"]
WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "pyarrow", "gymnasium", "dask", "distributed"]))
import beamslot, beamslot.sweep
for name in beamslot.__all__:
    getattr(beamslot, name)
beamslot.simulate("example:worked-example", out="run")
try:
    beamslot.load_run("run").table("packets")
except beamslot.InputError as error:
    print(error)
"""
TYPED = """
from datetime import timedelta
from pathlib import Path
from typing import assert_type

import numpy as np
from pandas import DataFrame

import beamslot
from beamslot.sweep import run_sweep

scenario = beamslot.load_scenario({"room": beamslot.RandomRoom(nodes=np.int64(3))}, ["slots=1ms"])
assert_type(scenario.flows, tuple[beamslot.Flow, ...])
assert_type(scenario.mac.max_frame_slots, int)
assert_type(beamslot.dump_scenario(scenario), str)
with beamslot.Simulation(scenario, out=Path("run"), record=("packets",)) as simulation:
    assert_type(simulation.step(), beamslot.Plan | None)
    assert_type(simulation.run_until(timedelta(milliseconds=1)), int)
    assert_type(simulation.queues(), list[beamslot.Queue])
    assert_type(simulation.links(), beamslot.LinkState)
    assert_type(simulation.result().flows, list[beamslot.FlowResult])
assert_type(beamslot.emulate("example:relay-lab", slowdown=2).table(), DataFrame)
assert_type(beamslot.load_run("run").table("packets"), DataFrame)
assert_type(run_sweep(scenario, {"seed": range(3)}, out="sweep").table("means"), DataFrame)
beamslot.simulate(3)  # type: ignore[arg-type]
beamslot.simulated  # type: ignore[attr-defined]
"""


def test_the_study_runs_and_the_blockage_about_doubles_its_delay(tmp_path):
    own_study.main(tmp_path)
    assert (tmp_path / "delays.png").read_bytes().startswith(b"\x89PNG")
    run = beamslot.load_run(tmp_path)
    assert [each.path for each in run.result.flows[0].paths if len(each.path) > 2] == [
        ["pc", "router", "headset"]
    ]
    packets = run.table("packets").query("flow == 0")
    before, after = packets.groupby(packets.arrival_slot >= 10_000).delay_slots.mean()
    assert after / before == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("name", OWN_CLASSES)
def test_an_example_needs_only_the_public_api(name):
    text = (ROOT / "examples" / name).read_text(encoding="utf-8")
    used = set(re.findall(r"\bbeamslot\.(\w+)", text))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            assert node.module.partition(".")[0] not in ("node_agent", "phy_model", "pnc")
            used |= {each.name for each in node.names if node.module == "beamslot"}
    assert used and used <= set(beamslot.__all__)


def test_the_core_runs_without_the_extras_and_says_how_to_get_one(tmp_path):
    command = [sys.executable, "-c", WITHOUT_EXTRAS]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert re.search(r"needs the extra 'pandas'.*pip install", done.stdout), done.stderr


def test_a_users_program_passes_mypy(tmp_path):
    (tmp_path / "program.py").write_text(TYPED)
    programs = [tmp_path / "program.py", *(ROOT / "examples" / name for name in OWN_CLASSES)]
    # As for an installed package, whose own insides a user's mypy does not report on.
    options = "--strict", "--follow-imports=silent", "--config-file=", f"--cache-dir={tmp_path}"
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, *programs],
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
