"""A scheduler that never returns: a second signal ends the run, and nothing outlives a launcher."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from beamslot.results.folder import load_result
from tests.commands import BEAMSLOT
from tests.waiting import PATIENCE_S, is_alive, wait_until

pytestmark = pytest.mark.usefixtures("runtime")

STAR = Path(__file__).parents[1] / "cases/star.toml"
STUCK = """
import ctypes, hashlib, subprocess, time
from pathlib import Path
from beamslot import Scheduler

class Hangs(Scheduler):
    def schedule(self, problem):
        Path("stuck").touch()
        while True:
            self.wait()

    def wait(self):
        time.sleep(0.2)

class InASolver(Hangs):
    def wait(self):
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # native code, deaf to signals

class HoldsTheInterpreter(Hangs):
    def wait(self):
        ctypes.PyDLL(None).sleep(600)

class StartsASolver(Hangs):
    def __init__(self, settings):
        super().__init__(settings)
        self.wait = subprocess.Popen(["sleep", "600"]).wait
"""


@contextmanager
def stuck(folder, command, scheduler, *arguments):
    """The command once its scheduler is stuck. Afterwards, none of its processes may be left."""
    (folder / "mine.py").write_text(STUCK)
    arguments += f"--set=mac.scheduler={folder}/mine.py:{scheduler}", "--out=run"
    with subprocess.Popen(
        [*BEAMSLOT, command, STAR, *arguments], cwd=folder, stderr=subprocess.PIPE, text=True
    ) as launcher:
        family = [psutil.Process(launcher.pid)]
        try:
            wait_until((folder / "stuck").exists)
            family += family[0].children(recursive=True)
            yield launcher
            wait_until(lambda: not any(is_alive(each.pid) for each in family))
            assert "Traceback" not in launcher.stderr.read()
        finally:
            for each in family:
                with suppress(psutil.NoSuchProcess):
                    each.kill()


def signal_twice(launcher, number):
    launcher.send_signal(number)
    time.sleep(0.5)
    assert launcher.poll() is None
    launcher.send_signal(number)
    status = launcher.wait(10)
    assert status in (128 + number, -number)


@pytest.mark.parametrize(
    ("scheduler", "number"),
    [("Hangs", signal.SIGINT), ("Hangs", signal.SIGTERM), ("InASolver", signal.SIGTERM)],
)
def test_a_second_signal_ends_a_simulation(tmp_path, scheduler, number):
    with stuck(tmp_path, "simulate", scheduler) as launcher:
        signal_twice(launcher, number)


def test_a_second_signal_ends_an_emulation(tmp_path, runtime):
    with stuck(tmp_path, "emulate", "StartsASolver") as launcher:
        signal_twice(launcher, signal.SIGINT)
    assert load_result(tmp_path / "run").error == "a second signal ended the run at once"
    assert list(runtime.iterdir()) == []


def test_a_stuck_pnc_does_not_outlive_a_killed_launcher(tmp_path):
    with stuck(tmp_path, "emulate", "StartsASolver") as launcher:
        launcher.kill()
    assert load_result(tmp_path / "run").status == "failed"


def test_a_stuck_worker_does_not_outlive_a_killed_sweep(tmp_path):
    with stuck(tmp_path, "sweep", "HoldsTheInterpreter") as launcher:
        launcher.kill()


def test_one_signal_that_is_delivered_twice_still_lets_the_run_store_its_results(monkeypatch):
    from beamslot.running import signals

    monkeypatch.setattr(signals, "_ECHO_S", PATIENCE_S)
    with signals.catch_signals(resend=False) as caught:
        os.kill(os.getpid(), signal.SIGTERM)
        os.kill(os.getpid(), signal.SIGTERM)
    assert caught == [signal.SIGTERM]
