"""A folder in use, a full disk, a broken standard output, few files: one line, and nothing lost."""

import json
import resource
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

import beamslot
from beamslot.sweep import run_sweep
from tests.commands import BEAMSLOT, run

pytestmark = pytest.mark.usefixtures("runtime")

EXAMPLE, PACKETS = "example:worked-example", 18
STAR = Path(__file__).parents[1] / "cases/star.toml"


def limited(kind, most):
    return lambda: resource.setrlimit(kind, (most, most))


@contextmanager
def disk_fills_up(monkeypatch, name):
    """A file of this name meets a real ENOSPC, as it is written to /dev/full."""
    original = Path.open
    with monkeypatch.context() as patch:
        patch.setattr(
            Path,
            "open",
            lambda path, *how, **more: original(
                Path("/dev/full") if path.name.startswith(f".{name}") else path, *how, **more
            ),
        )
        yield


@pytest.mark.parametrize(
    "second",
    [
        lambda out: beamslot.simulate(STAR, out=out, overwrite=True),
        lambda out: beamslot.emulate(STAR, out=out, overwrite=True),
        lambda out: run_sweep(STAR, {}, out=out, overwrite=True),
    ],
)
def test_a_second_run_into_a_folder_in_use_is_refused(tmp_path, second):
    refusals = []

    def meanwhile(*_):
        with pytest.raises(beamslot.InputError, match="in use by another run") as refusal:
            second(tmp_path)
        refusals.append(refusal)

    beamslot.simulate(EXAMPLE, out=tmp_path, overwrite=True, progress=meanwhile)
    stored = beamslot.load_run(tmp_path)
    assert refusals
    assert stored.result.delivered == beamslot.simulate(stored.scenario_path).delivered == PACKETS
    assert beamslot.simulate(EXAMPLE, out=tmp_path, overwrite=True).status == "complete"


def test_a_result_that_cannot_be_stored_comes_with_the_error(tmp_path, monkeypatch):
    with (
        disk_fills_up(monkeypatch, "result.json"),
        pytest.raises(beamslot.RunError, match=r"result.json: No space left .* free") as caught,
    ):
        beamslot.simulate(EXAMPLE, out=tmp_path)
    assert caught.value.result.delivered == PACKETS
    assert isinstance(caught.value, OSError)  # as in 0.1.0
    assert not list(tmp_path.glob(".*"))


def test_a_sweep_that_cannot_be_stored_comes_with_the_error_and_resumes(tmp_path, monkeypatch):
    with disk_fills_up(monkeypatch, "means.csv"), pytest.raises(beamslot.RunError) as caught:
        run_sweep(EXAMPLE, {}, out=tmp_path, plots=False)
    assert [point.result.delivered for point in caught.value.result.points] == [PACKETS]
    assert run_sweep(EXAMPLE, {}, out=tmp_path, plots=False).reused == 1


@pytest.mark.parametrize("command", ["simulate", "emulate"])
def test_a_result_that_cannot_be_stored_is_printed(tmp_path, command):
    small_files = limited(resource.RLIMIT_FSIZE, 4000)
    done = run(
        *(command, STAR, "--set=slots=2000", "--out", tmp_path, "--json"), preexec_fn=small_files
    )
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "complete")
    (line,) = [line for line in done.stderr.splitlines() if "the run goes on" not in line]
    assert line.startswith(f"error: cannot write {tmp_path}/trace.json: File too large")


@pytest.mark.parametrize(
    ("redirect", "cause"), [(">/dev/full", "No space left on device"), (">&-", "it is closed")]
)
def test_a_result_that_standard_output_cannot_take_goes_to_standard_error(redirect, cause):
    shell = ["sh", "-c", f'exec "$@" {redirect}', "sh"]
    done = subprocess.run([*shell, *BEAMSLOT, "simulate", EXAMPLE], capture_output=True, text=True)
    assert done.returncode == 1
    assert f"Network throughput  {PACKETS} packets" in done.stderr
    assert done.stderr.splitlines()[-1] == f"error: cannot write to standard output: {cause}"


def test_too_low_a_limit_on_open_files_is_named():
    done = run("emulate", STAR, preexec_fn=limited(resource.RLIMIT_NOFILE, 12))
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert "too many open files: the limit is 12; raise it with `ulimit -n" in line
