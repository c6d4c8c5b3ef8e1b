"""The PNC as a launcher's child: its job comes on standard input, and its result goes to output."""

import logging
import os
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import TYPE_CHECKING

from beamslot.display.logs import log_to_stderr
from beamslot.starting import begin_start_up, end_start_up
from phy_model.errors import InputError, RunError, as_shortage

if TYPE_CHECKING:
    from node_agent.client.options import AgentOptions

OpenAgent = Callable[[Sequence[str]], AbstractContextManager["AgentOptions"]]


def main(open_agent: OpenAgent | None = None) -> None:
    """`open_agent` reads the command line of each agent that the job wants in this process."""
    begin_start_up()
    from beamslot.results.folder import mark_failed
    from beamslot.results.result import Result
    from beamslot.running.serving import serve
    from beamslot.running.signals import end_with_launcher

    log_to_stderr(logging.WARNING)
    # A user's scheduler may print, so the launcher's pipe is moved off standard output.
    launcher = open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)
    try:
        sys.path[:] = pickle.load(sys.stdin.buffer)
        job = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return  # the launcher is gone already
    end_start_up()
    out = job.outputs.out
    end_with_launcher(
        os.dup(launcher.fileno()),
        lambda: out and mark_failed(out, "the launcher ended while the PNC was stuck"),
    )
    outcome: Result | InputError | RunError
    try:
        with ExitStack() as ports:
            agents = [ports.enter_context(open_agent(a)) for a in job.agents] if open_agent else []
            outcome = serve(job, launched=True, agents=agents)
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
