"""The PNC's process: serves a scenario, and stores its results while it runs and when it ends."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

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

_CHECKPOINT_S = 2.0

_log = logging.getLogger(__name__)


def serve(
    job: Job,
    launched: bool = False,
    show: Callable[[Result], None] | None = None,
    agents: Sequence[AgentOptions] = (),
) -> Result:
    """The `agents` run in this process. Any others join over ZeroMQ."""
    scenario, slowdown, out = job.scenario, job.server.slowdown, job.outputs.out
    require_open_files(len(scenario.names))
    planner = build_planner(scenario, real_time=slowdown is not None, tables=job.outputs.tables)
    with ExitStack() as stack:
        controller: Controller = (
            VirtualController(planner) if slowdown is None else PacedController(planner, slowdown)
        )

        store: Callable[[Result], None] | None = None

        def result_now() -> Result:
            host = describe_host(server, slowdown, one_process=bool(agents))
            return summarise(controller, scenario.mac.scheduler, host, scenario.energy)

        def readout_now() -> Readout:
            """As the next frame will find the room, and so with every change made so far."""
            slot = max(controller.slot, int(server.now_slot()))
            return read_out(planner.air, planner.setup.names, slot, result_now())

        async def checkpoint(out: Path) -> None:
            """So that even a PNC that is killed leaves a balanced account."""
            has_warned = False
            while True:
                result = result_now()
                try:
                    await asyncio.to_thread(store_run, out, result, trace(controller, result))
                except StoreError as error:
                    if not has_warned:
                        _log.warning("the run goes on, but %s", error)
                    has_warned = True
                await asyncio.sleep(_CHECKPOINT_S)

        async def display(show: Callable[[Result], None]) -> None:
            while True:
                await asyncio.sleep(1)
                if server.epoch_ns is not None:
                    await asyncio.to_thread(show, result_now())

        async def run() -> None:
            nonlocal store
            with (
                on_request_to_end(server.stop, launched),
                server.listening(),
                ExitStack() as joined,
            ):
                store = job.outputs.open(scenario, controller, stack)
                if agents:
                    joined.callback(_join_in_process(server, agents))
                chores = [asyncio.create_task(checkpoint(out))] if out else []
                if show:
                    chores.append(asyncio.create_task(display(show)))
                await server.serve()
                for chore in chores:
                    chore.cancel()

        views = {
            "status": lambda: msgspec.json.encode(result_now()),
            "readout": lambda: msgspec.json.encode(readout_now()),
        }
        server = Server(controller, job.server, views)
        run_loop(run())
        result = result_now()
        if store:
            store(result)
    return result


def _join_in_process(server: Server, agents: Sequence[AgentOptions]) -> Callable[[], None]:
    """Returns what ends them."""
    from node_agent.client.in_process import InProcessAgents

    def plug_in(deliver: Tell) -> Tell:
        return partial(server.on_message, server.switchboard.add_line(deliver))

    return InProcessAgents(agents, plug_in, server.step).close
