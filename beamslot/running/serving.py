"""The PNC's process: serves a scenario, and stores its results while it runs and when it ends."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from beamslot.results.folder import store_run
from beamslot.results.host import describe_host
from beamslot.results.readout import Readout, read_out
from beamslot.results.result import Result
from beamslot.results.summary import summarise, trace
from beamslot.running.job import Job
from beamslot.running.limits import require_open_files
from beamslot.running.parts import build_planner
from beamslot.running.signals import on_request_to_end
from node_agent.client.options import AgentOptions
from node_agent.client.transport import Tell
from phy_model.errors import StoreError
from pnc.control.controller import Controller
from pnc.control.paced import PacedController
from pnc.control.virtual import VirtualController
from pnc.protocol.sockets import run_loop
from pnc.server.server import Server

if TYPE_CHECKING:
    from node_agent.client.in_process import InProcessAgents

_CHECKPOINT_S = 2.0

_log = logging.getLogger(__name__)


def serve(
    job: Job,
    launched: bool = False,
    show: Callable[[Result], None] | None = None,
    agents: Sequence[AgentOptions] = (),
) -> Result:
    """The `agents` run in this process. Any others join over ZeroMQ."""
    require_open_files(len(job.scenario.names))
    run = _ServedRun(job, agents)
    with ExitStack() as files:
        store = run_loop(run.to_end(files, launched, show))
        result = run.result()
        store(result)
    return result


class _ServedRun:
    def __init__(self, job: Job, agents: Sequence[AgentOptions]) -> None:
        slowdown = job.server.slowdown
        planner = build_planner(
            job.scenario, real_time=slowdown is not None, tables=job.outputs.tables
        )
        self._job = job
        self._agents = agents
        self._controller: Controller = (
            VirtualController(planner) if slowdown is None else PacedController(planner, slowdown)
        )
        views = {
            "status": lambda: msgspec.json.encode(self.result()),
            "readout": lambda: msgspec.json.encode(self._readout()),
        }
        self._server = Server(self._controller, job.server, views)

    def result(self) -> Result:
        """So far."""
        scenario = self._job.scenario
        host = describe_host(self._server, self._job.server.slowdown, bool(self._agents))
        return summarise(self._controller, scenario.mac.scheduler, host, scenario.energy)

    async def to_end(
        self, files: ExitStack, launched: bool, show: Callable[[Result], None] | None
    ) -> Callable[[Result], None]:
        """Returns what stores the result. The folder is touched only once the address is ours."""
        server, outputs = self._server, self._job.outputs
        with on_request_to_end(server.stop, launched), server.listening(), ExitStack() as running:
            store = outputs.open(self._job.scenario, self._controller, files)
            if self._agents:
                running.enter_context(closing(self._join_in_process()))
            if outputs.out:
                running.callback(asyncio.create_task(self._checkpoint(outputs.out)).cancel)
            if show:
                running.callback(asyncio.create_task(self._display(show)).cancel)
            await server.serve()
        return store

    def _readout(self) -> Readout:
        """As the next frame will find the room, and so with every change made so far."""
        controller = self._controller
        slot = max(controller.slot, int(self._server.now_slot()))
        return read_out(controller.planner.true_room, controller.setup.names, slot, self.result())

    def _join_in_process(self) -> "InProcessAgents":
        from node_agent.client.in_process import InProcessAgents

        server = self._server

        def plug_in(deliver: Tell) -> Tell:
            return partial(server.on_message, server.switchboard.add_line(deliver))

        return InProcessAgents(self._agents, plug_in, server.step)

    async def _checkpoint(self, out: Path) -> None:
        """So that even a PNC that is killed leaves a balanced account."""
        has_warned = False
        while True:
            result = self.result()
            try:
                await asyncio.to_thread(store_run, out, result, trace(self._controller, result))
            except StoreError as error:
                if not has_warned:
                    _log.warning("the run goes on, but %s", error)
                has_warned = True
            await asyncio.sleep(_CHECKPOINT_S)

    async def _display(self, show: Callable[[Result], None]) -> None:
        while True:
            await asyncio.sleep(1)
            if self._server.epoch_ns is not None:
                await asyncio.to_thread(show, self.result())
