"""The PNC's process: serves a scenario, and stores its results while it runs and when it ends.

Run as a module, it is a launcher's child: the job comes on standard input, and the result goes
to standard output.
"""

import asyncio
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec

from beamslot.display.logs import log_to_stderr
from beamslot.results.folder import claim_folder, store_run
from beamslot.results.host import describe_host
from beamslot.results.result import Result
from beamslot.results.summary import summarise, trace
from beamslot.running.job import Job
from beamslot.running.parts import build_planner, capture_air
from beamslot.running.signals import on_request_to_end
from beamslot.scenario import dump_scenario
from phy_model.errors import InputError
from pnc.control.controller import Controller
from pnc.control.paced import PacedController
from pnc.control.virtual import VirtualController
from pnc.protocol.sockets import run_loop
from pnc.server.server import Server

_CHECKPOINT_S = 2.0

_log = logging.getLogger(__name__)


def serve(job: Job, launched: bool = False, show: Callable[[Result], None] | None = None) -> Result:
    scenario, slowdown = job.scenario, job.server.slowdown
    planner = build_planner(scenario, real_time=slowdown is not None)
    with ExitStack() as stack:
        controller: Controller = (
            VirtualController(planner) if slowdown is None else PacedController(planner, slowdown)
        )

        def open_outputs() -> None:
            if job.out:
                claim_folder(job.out, dump_scenario(scenario), job.overwrite)
            controller.on_frame = stack.enter_context(capture_air(scenario, job.air_capture))

        def result_now() -> Result:
            host = describe_host(server, slowdown)
            return summarise(controller, scenario.mac.scheduler, host)

        async def checkpoint(out: Path) -> None:
            """So that even a PNC that is killed leaves a balanced account."""
            while True:
                result = result_now()
                try:
                    await asyncio.to_thread(store_run, out, result, trace(controller, result))
                except OSError as error:
                    _log.warning("cannot store the results so far in %s: %s", out, error.strerror)
                await asyncio.sleep(_CHECKPOINT_S)

        async def display(show: Callable[[Result], None]) -> None:
            while True:
                await asyncio.sleep(1)
                if server.epoch_ns is not None:
                    await asyncio.to_thread(show, result_now())

        async def run() -> None:
            with on_request_to_end(server.stop, launched), server.listening():
                open_outputs()
                chores = [asyncio.create_task(checkpoint(job.out))] if job.out else []
                if show:
                    chores.append(asyncio.create_task(display(show)))
                await server.serve()
                for chore in chores:
                    chore.cancel()

        server = Server(controller, job.server, lambda: msgspec.json.encode(result_now()))
        run_loop(run())
    result = result_now()
    if job.out:
        store_run(job.out, result, trace(controller, result))
    return result


def main() -> None:
    log_to_stderr(logging.WARNING)
    # A user's scheduler may print, so the launcher's pipe is moved off standard output.
    launcher = open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)
    try:
        sys.path[:] = pickle.load(sys.stdin.buffer)
        job = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return  # the launcher is gone already
    outcome: Result | InputError
    try:
        outcome = serve(job, launched=True)
    except InputError as error:
        outcome = error
    with suppress(BrokenPipeError), launcher:
        pickle.dump(outcome, launcher)


if __name__ == "__main__":
    main()
