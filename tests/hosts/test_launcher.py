"""`emulate` and `ctl` on one host: live control, signals, and what is left afterwards."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager

import psutil
import pytest

import beamslot
from beamslot.results.folder import load_result
from tests.commands import BEAMSLOT, run, run_json
from tests.hosts.site import ENDLESS, assert_balanced
from tests.waiting import PATIENCE_S, is_alive, wait_until

pytestmark = pytest.mark.usefixtures("runtime")

SLOW_SCHEDULER = """
import time
from beamslot import Pairing, Schedule, Scheduler, Transmission

class Slow(Scheduler):
    def schedule(self, problem):
        time.sleep(4.5)
        return Schedule((Pairing(1, (Transmission(0, (0, 1), 0, 1, 4000),)),))
"""


@pytest.fixture
def pair(tmp_path):
    path = tmp_path / "pair.toml"
    path.write_text(f"""
        {ENDLESS}
        node = [{{ name = "A", position = [0, 0, 1] }}, {{ name = "B", position = [1, 0, 1] }}]
        flow = [{{ from = "A", to = "B", traffic = "constant", rate_gbps = 0.0004 }}]
    """)
    return path


@contextmanager
def launched(scenario, out, runtime):
    """The command in mid-run, and the ids of its children."""
    command = [*BEAMSLOT, "emulate", scenario, "--name=it", "--timeout=60", "--json", "--out", out]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, start_new_session=True) as launcher:
        try:
            wait_until((runtime / "it.sock").exists)
            wait_until(lambda: beamslot.Control("it", timeout_s=PATIENCE_S).status().delivered)
            yield launcher, [child.pid for child in psutil.Process(launcher.pid).children()]
        finally:
            launcher.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_launcher_stores_the_results_and_leaves_nothing(
    pair, tmp_path, runtime, number
):
    with launched(pair, tmp_path / "run", runtime) as (launcher, children):
        os.killpg(launcher.pid, number)
        printed, complaints = launcher.communicate(timeout=PATIENCE_S)
    wait_until(lambda: not any(map(is_alive, children)))
    result = load_result(tmp_path / "run")
    assert (len(children), list(runtime.iterdir()), complaints) == (3, [], b"")
    assert (result.status, result.dropped) == ("stopped", {})
    assert result.delivered > 0
    assert_balanced(result)
    if number != signal.SIGKILL:
        assert launcher.returncode == 128 + number
        assert json.loads(printed)["delivered"] == result.delivered


@pytest.mark.parametrize(
    ("victim", "number"), [(None, signal.SIGKILL), (None, signal.SIGSTOP), ("B", signal.SIGSTOP)]
)
def test_losing_a_child_fails_the_run_and_leaves_nothing(pair, tmp_path, runtime, victim, number):
    out = tmp_path / "run"
    with beamslot.Emulation(pair, slowdown=None, out=out) as emulation:
        wait_until(lambda: (out / "result.json").exists() and emulation.status().delivered)
        os.kill(emulation.process_ids[victim], number)
        with pytest.raises(beamslot.LostError, match="agent 'B' was" if victim else "the PNC was"):
            emulation.wait().raise_if_failed()
    assert not any(map(is_alive, emulation.process_ids.values()))
    assert list(runtime.iterdir()) == []
    assert {path.name for path in out.iterdir()} == {"result.json", "scenario.toml", "trace.json"}
    assert load_result(out).status == "failed"
    assert_balanced(load_result(out))


def test_a_run_that_is_stopped_while_it_starts_ends_cleanly(pair, runtime, capfd):
    emulation = beamslot.Emulation(pair).start(cancelled=lambda: True)
    emulation.stop()
    result = emulation.wait()
    emulation.close()
    assert (result.status, result.slots) == ("stopped", 0)
    assert (list(runtime.iterdir()), capfd.readouterr().err) == ([], "")


def test_a_scheduler_that_takes_longer_than_the_time_out_loses_nobody(pair, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_SCHEDULER)
    settings = {"slots": 1000, "mac.scheduler": f"{tmp_path}/slow.py:Slow"}
    result = beamslot.emulate(beamslot.load_scenario(pair, settings))
    assert (result.status, result.delivered, result.events) == ("complete", 1, [])
    assert result.host.schedule_s > 4


def test_ctl_changes_the_room_and_each_change_is_stored(pair, tmp_path):
    def grows(count):
        before = count(emulation.status())
        wait_until(lambda: count(emulation.status()) > before + 5)

    out = tmp_path / "run"
    with beamslot.Emulation(pair, name="it", slowdown=None, out=out, timeout_s=60) as emulation:
        blocked = run_json("ctl", "block", "A", "B", "--name=it")["at_slot"]
        grows(lambda result: result.dropped.get("no_route", 0) + result.dropped.get("expired", 0))
        unblocked = beamslot.Control("it").unblock("A", "B")
        grows(lambda result: result.delivered)
        moved = run_json("ctl", "move", "B", "-2.5", "0", "--name=it")["at_slot"]
        assert run_json("ctl", "status", "--name=it")["status"] == "running"
        for refused, reason in [
            (lambda: emulation.block("A", "b b"), "no node 'b b'"),
            (lambda: emulation.block("A", "A"), "no link to itself"),
            (lambda: emulation.move("B", [0, 0]), "onto A"),
            (lambda: emulation.move("B", [0, float("nan")]), "in metres"),
            (beamslot.Emulation(pair, name="it").start, "already running"),
            (beamslot.Emulation(pair, out=out).start, "already holds"),
        ]:
            with pytest.raises(beamslot.InputError, match=reason):
                refused()
        with pytest.raises(beamslot.LostError, match=r"no PNC is running .* --name one of it$"):
            beamslot.Control().status()
        assert run("ctl", "stop", "--name=it").returncode == 0
        result = emulation.wait()
    assert result == load_result(out)
    assert result.status == "stopped"
    assert [(e.at_slot, e.kind, e.nodes, e.position, e.live) for e in result.events] == [
        (blocked, "block", ["A", "B"], None, True),
        (unblocked, "unblock", ["A", "B"], None, True),
        (moved, "move", ["B"], [-2.5, 0, 1], True),
    ]
    assert_balanced(result)


def test_an_agent_gives_up_on_a_pnc_that_never_comes():
    done = run("agent", "A", "--wait=0.3")
    assert done.returncode == 3
    assert "error: agent 'A' found no PNC" in done.stderr
