"""A user's scheduler, through the commands."""

import os
import shutil
from pathlib import Path

import pytest

from tests.commands import run, run_json

EXAMPLE = Path(__file__).parents[3] / "examples" / "longest_first.py"
FAULTY = """\
from beamslot import Pairing, Schedule, Scheduler, Transmission

class Hasty(Scheduler):
    def schedule(self, problem):
        hops = (Transmission(0, (0, 2, 4, 1), hop, 1, 3000) for hop in range(3))
        return Schedule((Pairing(1, tuple(hops)),))

class Broken(Scheduler):
    def schedule(self, problem):
        return problem.demands[1]
"""


@pytest.mark.parametrize("place", ["lab/ours.py", "lab.ours"])
def test_from_a_file_or_a_package_it_emulates_as_it_simulates(place, tmp_path):
    (tmp_path / "lab").mkdir()
    shutil.copy(EXAMPLE, tmp_path / "lab" / "ours.py")
    arguments = "example:worked-example", f"--set=mac.scheduler={place}:LongestFirst"
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    simulated, emulated = (run_json(how, *arguments, **options) for how in ("simulate", "emulate"))
    del simulated["host"], emulated["host"]
    assert emulated == simulated
    # No two hops lead from A to B, so the 18 packets go directly, after 3 slots of control.
    assert (simulated["delivered"], simulated["slots"]) == (18, 3 + 18)


@pytest.mark.parametrize(
    ("command", "name", "message"),
    [
        ("plan", "Hasty", "pairing 1: A->C and C->E share a node"),
        ("emulate", "Hasty", "pairing 1: A->C and C->E share a node"),
        ("simulate", "Broken", "faulty.py, line 10"),
    ],
)
def test_a_fault_ends_the_run_and_says_where_it_is(command, name, message, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    setting = f"--set=mac.scheduler=faulty.py:{name}"
    done = run(command, "example:worked-example", setting, cwd=tmp_path)
    assert done.returncode == 1
    assert f"the scheduler {name} failed: " in done.stderr and message in done.stderr
    assert "Traceback" not in done.stderr
