"""Launches a PNC and one agent process for each node, on this host.

The children are in sessions of their own, so Ctrl-C reaches only the launcher, which stops them
in order. If the launcher is killed they stop by themselves.
"""

import os
import pickle
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

import msgspec

from beamslot.cli.options import DEFAULT_TIMEOUT_S
from beamslot.results.folder import check_folder, load_run, store_run
from beamslot.results.result import Result
from beamslot.running.job import Job
from beamslot.running.parts import Progress, ScenarioLike, as_scenario, read_replays
from beamslot.running.remote import Control
from beamslot.running.signals import catch_signals
from node_agent.edge import capture_path
from phy_model.errors import InputError, LostError, RunError
from pnc.protocol.addresses import claim, local_address
from pnc.protocol.messages import Answer, Command
from pnc.server.server import ServerOptions

_POLL_S = 0.05
_START_S_PER_PROCESS = 10


class Emulation(Control):
    """A context manager: entering starts the run, and leaving stops it and its processes.

    `slowdown` is None for the virtual clock and 1 for real time. `agent_arguments` adds to the
    command line of the agents that it names.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        name: str | None = None,
        slowdown: float | None = 1.0,
        out: str | Path | None = None,
        overwrite: bool = False,
        captures: str | Path | None = None,
        air_capture: str | Path | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        agent_arguments: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.scenario = scenario = as_scenario(scenario)
        self.name = name or f"run-{secrets.token_hex(4)}"
        super().__init__(self.name)
        self._job = Job(
            scenario,
            ServerOptions(local_address(self.name), None, slowdown, timeout_s),
            Path(out) if out else None,
            overwrite,
            Path(air_capture) if air_capture else None,
        )
        self._captures = Path(captures) if captures else None
        self._agent_arguments = agent_arguments or {}
        self._pnc: subprocess.Popen[bytes] | None = None
        self._agents: dict[str, subprocess.Popen[bytes]] = {}
        self._outcome: Future[Result | InputError | None] = Future()

    @property
    def process_ids(self) -> dict[str | None, int]:
        """By node name. The PNC's is under None."""
        agents: dict[str | None, int] = {name: each.pid for name, each in self._agents.items()}
        return {None: self._pnc.pid, **agents} if self._pnc else agents

    @property
    def ended(self) -> bool:
        return self._outcome.done()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, cancelled: Callable[[], object] = lambda: False) -> Self:
        """Returns once every agent has joined, or `cancelled()` is true."""
        read_replays(self.scenario)
        if self._job.out:
            check_folder(self._job.out, self._job.overwrite)
        with claim(self._address):
            pass  # our agents must not join another run of this name
        try:
            self._launch()
            self._await_agents(cancelled)
        except BaseException:
            self.close()
            raise
        return self

    def wait(self, watch: Callable[[int], object] | None = None) -> Result:
        """Until the run ends. `watch` is called with the slot, several times a second."""
        while not wait([self._outcome], 5 * _POLL_S).done:
            answer = self._progress()
            if watch:
                watch(answer.slot if answer else 0)
        outcome = self._outcome.result()
        if isinstance(outcome, InputError):
            raise outcome
        if outcome is None:
            raise LostError(f"the PNC was lost; {self._mark_failed()}")
        return outcome

    def stop(self) -> int:
        """Asks the run to end. `wait` then gives the result."""
        answer = self._progress()
        if self._pnc and not self.ended:
            self._pnc.terminate()
        return answer.slot if answer else 0

    def close(self) -> None:
        if self._pnc is None:
            return
        if not self.ended:
            self._pnc.terminate()
            wait([self._outcome], 2 * self._job.server.timeout_s + 5)
        children = [self._pnc, *self._agents.values()]
        for child in children:
            child.terminate()
            assert child.stdin
            with suppress(OSError):
                child.stdin.close()
        deadline_s = time.monotonic() + 2 + 0.1 * len(children)
        for child in children:
            try:
                child.wait(max(deadline_s - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        with suppress(InputError), claim(self._address):
            pass  # removes the socket files of children that were killed

    def _launch(self) -> None:
        self._pnc = pnc = _spawn(["beamslot.running.serving"], stdout=subprocess.PIPE)
        reader = ThreadPoolExecutor(1)
        self._outcome = reader.submit(_read_outcome, pnc)
        reader.shutdown(wait=False)
        for name in self.scenario.names:
            arguments = [f"--pnc={self._address}", f"--timeout={self._job.server.timeout_s}"]
            arguments += ["--launched", "--wait=inf", *self._agent_arguments.get(name, ())]
            if self._captures:
                arguments.append(f"--capture={capture_path(self._captures, name)}")
            for number, flow in enumerate(self.scenario.flows):
                if flow.file and flow.source == name:
                    arguments.append(f"--replay={number}={flow.file}")
            self._agents[name] = _spawn(["beamslot", "agent", *arguments, "--", name])
        assert pnc.stdin
        with suppress(BrokenPipeError):
            pnc.stdin.write(pickle.dumps(sys.path) + pickle.dumps(self._job))
            pnc.stdin.flush()

    def _await_agents(self, cancelled: Callable[[], object]) -> None:
        deadline_s = time.monotonic() + _START_S_PER_PROCESS * (len(self._agents) + 3)
        while not cancelled() and not wait([self._outcome], _POLL_S).done:
            answer = self._progress()
            if answer and (not answer.missing or answer.slot):
                return
            for name, agent in self._agents.items():
                if status := agent.poll():
                    error = InputError if status == 2 else LostError
                    raise error(f"agent {name!r} ended with status {status} before the run began")
            if time.monotonic() > deadline_s:
                raise LostError(f"agents did not join: {answer.missing if answer else 'all'}")
        if self.ended:
            self.wait()

    def _progress(self) -> Answer | None:
        try:
            return self._ask(Command("progress"), 5 * _POLL_S)
        except RunError:
            return None

    def _mark_failed(self) -> str:
        out = self._job.out
        if out:
            with suppress(InputError):
                result, trace, _ = load_run(out)
                failed = msgspec.structs.replace(result, status="failed", error="the PNC was lost")
                store_run(out, failed, trace)
                return f"{out} holds the results up to slot {result.slots}"
        return "there are no results"


def emulate(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    captures: str | Path | None = None,
    air_capture: str | Path | None = None,
    progress: Progress | None = None,
    slowdown: float | None = None,
) -> Result:
    """As `simulate`, with a process for the PNC and for each node.

    Raises `LostError` if one of them is lost on the virtual clock.
    """
    emulation = Emulation(
        scenario,
        slowdown=slowdown,
        out=out,
        overwrite=overwrite,
        captures=captures,
        air_capture=air_capture,
    )
    with catch_signals(resend=True) as caught:
        result = run_to_end(emulation, caught, progress)
    result.raise_if_failed()
    return result


def run_to_end(
    emulation: Emulation,
    caught: Sequence[int],
    progress: Progress | None,
    on_start: Callable[[], object] = lambda: None,
) -> Result:
    """Stops the run early once `caught` holds a signal."""

    def watch(slot: int) -> None:
        if caught:
            emulation.stop()
        elif progress:
            progress(slot)

    with closing(emulation):
        emulation.start(lambda: caught)
        if not caught:
            on_start()
        return emulation.wait(watch)


def _spawn(
    module_and_arguments: list[str], stdout: int = subprocess.DEVNULL
) -> subprocess.Popen[bytes]:
    # Each BLAS would start a thread for every core, in every child, and none of them uses one.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", *module_and_arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        env=environment,
        start_new_session=True,
    )


def _read_outcome(pnc: subprocess.Popen[bytes]) -> Result | InputError | None:
    assert pnc.stdout
    with pnc.stdout, suppress(EOFError, pickle.UnpicklingError):
        outcome: Result | InputError = pickle.load(pnc.stdout)
        return outcome
    return None
