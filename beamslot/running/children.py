"""A launcher's processes: a PNC and its agents, none of which outlives the one before it.

The PNC's standard input is a pipe that only the launcher holds open, and the agents' is one that
only the PNC holds open. Each ends when its pipe closes, which even `kill -9` brings about. They are
in sessions of their own, so Ctrl-C reaches only the launcher. A PNC that is stuck in its scheduler
is killed: by the launcher after a second signal, and by its own thread if the launcher is gone.
"""

import os
import pickle
import selectors
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from typing import Any

from beamslot.results.folder import mark_failed
from beamslot.results.result import Result
from beamslot.running.job import Job
from beamslot.running.limits import require_open_files
from beamslot.running.signals import Aborted
from node_agent.client.shared_memory import make_shared_memory
from phy_model.errors import InputError, LostError, RunError
from pnc.protocol.addresses import claim
from pnc.protocol.messages import TICK_S


class Children:
    def __init__(self, job: Job, one_process: bool) -> None:
        self.pnc: subprocess.Popen[bytes] | None = None
        self.agents: dict[str, subprocess.Popen[bytes]] = {}
        self.outcome: Future[Result] = Future()
        self._job = job
        self._one_process = one_process
        self._why_lost = "the PNC was lost"

    def launch(self, agent_arguments: Mapping[str, Sequence[str]], wrapper: Sequence[str]) -> None:
        python = [*wrapper, sys.executable, "-P", "-m"]
        require_open_files(len(agent_arguments))
        with claim(self._job.server.address, patience_s=2):
            pass  # our agents must not join another run of this name, which may be just ending
        job, module = self._job, "beamslot.running.pnc_child"
        command_lines = {name: (*words, "--", name) for name, words in agent_arguments.items()}
        if self._one_process:
            job = replace(job, agents=tuple(command_lines.values()))
            module, command_lines = "beamslot.cli.one_process", {}
        agents_end, pnc_end = os.pipe()
        try:
            self.pnc = pnc = _spawn(
                [*python, module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[pnc_end],
            )
            threading.Thread(target=self._watch, args=[pnc], daemon=True).start()
            self._launch_agents([*python, "beamslot", "agent"], command_lines, agents_end)
        finally:
            os.close(agents_end)
            os.close(pnc_end)
        assert pnc.stdin
        with suppress(BrokenPipeError):
            pnc.stdin.write(pickle.dumps(sys.path) + pickle.dumps(job))
            pnc.stdin.flush()

    def _launch_agents(
        self, agent: Sequence[str], command_lines: Mapping[str, Sequence[str]], stdin: int
    ) -> None:
        memory = make_shared_memory(len(command_lines)) if command_lines else None
        shared = [] if memory is None else [memory]
        try:
            for name, arguments in command_lines.items():
                self.agents[name] = _spawn(
                    [*agent, *(f"--shared-memory={each}" for each in shared), *arguments],
                    stdin=stdin,
                    stdout=subprocess.DEVNULL,
                    pass_fds=shared,
                )
        finally:
            for each in shared:
                os.close(each)

    def ask_to_end(self) -> None:
        """Unlike a signal, this waits for a PNC that is still starting."""
        if self.pnc and self.pnc.stdin:
            with suppress(OSError):
                self.pnc.stdin.close()

    def close(self) -> None:
        """Lets the children store their results and end, unless a second signal has come."""
        if self.pnc is None:
            return
        children = [self.pnc, *self.agents.values()]
        self.ask_to_end()
        try:
            if isinstance(sys.exception(), Aborted):
                self._why_lost = "a second signal ended the run at once"
            else:
                self._await_end(children)
        finally:
            for child in children:
                kill_group(child)
            wait([self.outcome], 10)
            with suppress(InputError), claim(self._job.server.address):
                pass  # removes the socket files of children that were killed

    def _await_end(self, children: Sequence[subprocess.Popen[bytes]]) -> None:
        wait([self.outcome], 2 * self._job.server.timeout_s + 10)
        deadline_s = time.monotonic() + 3 + 0.1 * len(self.agents)
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.wait(0 if _is_paused(child) else max(deadline_s - time.monotonic(), 0))

    def _watch(self, pnc: subprocess.Popen[bytes]) -> None:
        """A paused PNC would never answer, so after the time-out it is killed."""
        assert pnc.stdout
        with pnc.stdout, selectors.DefaultSelector() as selector:
            selector.register(pnc.stdout, selectors.EVENT_READ)
            paused_s = 0.0
            while not selector.select(TICK_S):
                paused_s = paused_s + TICK_S if _is_paused(pnc) else 0
                if paused_s > self._job.server.timeout_s:
                    pnc.kill()
            try:
                outcome: Result | InputError | RunError = pickle.load(pnc.stdout)
            except (EOFError, pickle.UnpicklingError):
                outcome = self._lost()
        if isinstance(outcome, Result):
            self.outcome.set_result(outcome)
        else:
            self.outcome.set_exception(outcome)

    def _lost(self) -> LostError:
        problem, out = self._why_lost, self._job.outputs.out
        if out and (result := mark_failed(out, problem)):
            return LostError(f"{problem}; {out} holds the results up to slot {result.slots}")
        return LostError(problem)


def _spawn(
    command: list[str], stdin: int, stdout: int, pass_fds: Sequence[int]
) -> subprocess.Popen[bytes]:
    # Each BLAS would start a thread for every core, in every child, and none of them uses one.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        command,
        stdin=stdin,
        stdout=stdout,
        pass_fds=pass_fds,
        env=environment,
        start_new_session=True,
    )


def kill_group(child: subprocess.Popen[Any]) -> None:
    """Kills the leader of a process group, and all that it has started, such as a solver."""
    if child.poll() is None:  # after that, its number may be another's
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()


def _is_paused(child: subprocess.Popen[bytes]) -> bool:
    if child.returncode is None and hasattr(os, "waitid"):  # macOS has it from Python 3.13
        with suppress(ChildProcessError):
            return bool(os.waitid(os.P_PID, child.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT))
    return False
