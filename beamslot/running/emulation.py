"""Runs a PNC and an agent for each node, on this host."""

import os
import secrets
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import wait
from contextlib import closing
from itertools import cycle
from pathlib import Path
from typing import Literal, Self

from beamslot.results.folder import check_folder
from beamslot.results.result import Result
from beamslot.running.children import Children
from beamslot.running.job import Job
from beamslot.running.outputs import Outputs, TableNames
from beamslot.running.parts import Progress
from beamslot.running.remote import Control
from beamslot.running.signals import catch_signals
from beamslot.scenario import ScenarioLike, load_scenario
from beamslot.scenario.assemble import build_setup
from beamslot.scenario.traffic import read_supplies, try_supplies
from node_agent.edge import capture_path
from phy_model.errors import InputError, LostError, RunError
from pnc.protocol.addresses import DEFAULT_TIMEOUT_S
from pnc.protocol.messages import TICK_S, Answer, Command
from pnc.server.server import ServerOptions

_POLL_S = 0.05
_START_S_PER_PROCESS = 10


class Emulation(Control):
    """A context manager: entering starts the run, and leaving stops it and its processes.

    `slowdown` is None for the virtual clock and 1 for real time. `agent_arguments` adds to the
    command line of the agents that it names. With `one_process`, they run in the PNC's process.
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
        record: TableNames = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        agent_arguments: Mapping[str, Sequence[str]] | None = None,
        one_process: bool = False,
    ) -> None:
        self.scenario = scenario = load_scenario(scenario)
        self.name = name or f"run-{secrets.token_hex(4)}"
        super().__init__(self.name)
        self._job = Job(
            scenario,
            ServerOptions(self._address, None, slowdown, timeout_s),
            Outputs.checked(out, overwrite, air_capture, record),
        )
        self._captures = Path(captures) if captures else None
        self._agent_arguments = agent_arguments or {}
        self._children = Children(self._job, one_process)
        self.wrapper: Sequence[str] = ()
        """Goes before each process's command, as `nice` would. A lab enters its sandbox with it."""

    @property
    def process_ids(self) -> dict[str | None, int]:
        """By node name. The PNC's is under None, and is the only one with `one_process`."""
        children = [(None, self._children.pnc), *self._children.agents.items()]
        return {name: child.pid for name, child in children if child}

    @property
    def ended(self) -> bool:
        return self._children.outcome.done()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, cancelled: Callable[[], object] = lambda: False) -> Self:
        """Returns once every agent has joined, or `cancelled()` is true."""
        if self._children.pnc:
            raise RunError("this emulation has been started already; make a new one")
        try_supplies(read_supplies(self.scenario), build_setup(self.scenario))
        if out := self._job.outputs.out:
            check_folder(out, self._job.outputs.overwrite)
        try:
            arguments = {name: self._arguments(name) for name in self.scenario.names}
            self._children.launch(arguments, self.wrapper)
            self._await_agents(cancelled)
        except BaseException:
            self.close()
            raise
        return self

    def wait(self, watch: Callable[[int], object] | None = None) -> Result:
        """Until the run ends. `watch` is called with the slot, several times a second."""
        if not self._children.pnc:
            raise RunError("this emulation has not been started; use it in a `with`")
        slot = 0
        # On the wall clock the slot is no news, and asking is most of an idle launcher's work.
        asking = cycle([True] if self._job.server.slowdown is None else [True] + [False] * 7)
        while watch and not wait([self._children.outcome], TICK_S).done:
            if next(asking) and (answer := self._progress()):
                slot = answer.slot
            watch(slot)
        return self._children.outcome.result()

    def stop(self) -> int:
        """Asks the run to end. `wait` then gives the result."""
        answer = self._progress("stop") if self._children.pnc and not self.ended else None
        self._children.ask_to_end()
        return answer.slot if answer else 0

    def close(self) -> None:
        self._children.close()

    def _arguments(self, name: str) -> list[str]:
        arguments = [f"--pnc={self._address}", f"--timeout={self._job.server.timeout_s}"]
        arguments += ["--launched", "--wait=inf", *self._agent_arguments.get(name, ())]
        if self._captures:
            arguments.append(f"--capture={capture_path(self._captures, name)}")
        for number, flow in enumerate(self.scenario.flows):
            if flow.source != name:
                continue
            if flow.kind == "class":
                arguments.append(f"--source={number}={flow.traffic}")
                arguments.append(f"--python-path={os.pathsep.join(sys.path)}")
            elif flow.file:
                option = "--arrivals" if flow.kind == "csv" else "--replay"
                arguments.append(f"{option}={number}={flow.file}")
        return arguments

    def _await_agents(self, cancelled: Callable[[], object]) -> None:
        agents = self._children.agents
        deadline_s = time.monotonic() + _START_S_PER_PROCESS * (len(self.scenario.names) + 3)
        while not cancelled() and not wait([self._children.outcome], _POLL_S).done:
            answer = self._progress()
            if answer and (not answer.missing or answer.slot):
                return
            for name, agent in agents.items():
                if status := agent.poll():
                    error = InputError if status == 2 else LostError
                    raise error(f"agent {name!r} ended with status {status} before the run began")
            if time.monotonic() > deadline_s:
                missing = ", ".join(answer.missing if answer else self.scenario.names)
                raise LostError(f"agents did not join: {missing}")
        if self.ended:
            self.wait()

    def _progress(self, action: Literal["progress", "stop"] = "progress") -> Answer | None:
        try:
            return self._ask(Command(action), TICK_S)
        except RunError:
            return None


def emulate(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    captures: str | Path | None = None,
    air_capture: str | Path | None = None,
    record: TableNames = None,
    progress: Progress | None = None,
    slowdown: float | None = None,
    one_process: bool = False,
) -> Result:
    """As `simulate`, with a process for the PNC and for each node.

    Raises `LostError` if one of them is lost on the virtual clock.
    """
    emulation = Emulation(
        scenario,
        slowdown=slowdown,
        one_process=one_process,
        out=out,
        overwrite=overwrite,
        captures=captures,
        air_capture=air_capture,
        record=record,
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
