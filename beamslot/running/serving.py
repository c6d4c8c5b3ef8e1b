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
from beamslot.results.folder import claim_folder, mark_failed, store_run
from beamslot.results.host import describe_host
from beamslot.results.result import Result
from beamslot.results.summary import summarise, trace
from beamslot.running.job import Job
from beamslot.running.limits import require_open_files
from beamslot.running.parts import build_planner, capture_air
from beamslot.running.signals import end_with_launcher, on_request_to_end
from beamslot.scenario import dump_scenario
from phy_model.errors import InputError, RunError, StoreError, as_shortage
from pnc.control.controller import Controller
from pnc.control.paced import PacedController
from pnc.control.virtual import VirtualController
from pnc.protocol.sockets import run_loop
from pnc.server.server import Server

_CHECKPOINT_S = 2.0

_log = logging.getLogger(__name__)


def serve(job: Job, launched: bool = False, show: Callable[[Result], None] | None = None) -> Result:
    scenario, slowdown = job.scenario, job.server.slowdown
    require_open_files(len(scenario.names))
    planner = build_planner(scenario, real_time=slowdown is not None)
    with ExitStack() as stack:
        controller: Controller = (
            VirtualController(planner) if slowdown is None else PacedController(planner, slowdown)
        )

        def open_outputs() -> None:
            if job.out:
                stack.enter_context(claim_folder(job.out, dump_scenario(scenario), job.overwrite))
            controller.on_frame = stack.enter_context(capture_air(scenario, job.air_capture))

        def result_now() -> Result:
            host = describe_host(server, slowdown)
            return summarise(controller, scenario.mac.scheduler, host)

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
    end_with_launcher(
        os.dup(launcher.fileno()),
        lambda: job.out and mark_failed(job.out, "the launcher ended while the PNC was stuck"),
    )
    outcome: Result | InputError | RunError
    try:
        outcome = serve(job, launched=True)
    except (InputError, RunError) as error:
        outcome = error
    except Exception as error:
        if (shortage := as_shortage(error)) is None:
            raise
        outcome = shortage
    with suppress(BrokenPipeError), launcher:
        pickle.dump(outcome, launcher)


if __name__ == "__main__":
    main()
