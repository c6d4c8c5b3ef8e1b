"""The process that builds a lab without root, in a sandbox, and keeps it while its launcher lives.

The launcher cannot do that itself, since it may have threads, and must stay an ordinary process.
The keeper's standard input is a pipe that only the launcher holds open, so even after `kill -9` it
learns of the end. It then kills what still runs in the nodes, and the kernel removes the rest.
"""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from beamslot.display.logs import log_to_stderr
from beamslot.lab import sandbox
from beamslot.lab.building import built, kill_processes
from beamslot.lab.directory import RunningLab, listed, users_listing
from beamslot.lab.layout import Layout
from beamslot.lab.wrappers import python_module
from phy_model.errors import InputError, LostError


@contextmanager
def kept(layout: Layout) -> Iterator[RunningLab]:
    request = pickle.dumps((layout, users_listing(layout.name)))
    pipe = subprocess.PIPE
    with subprocess.Popen(
        python_module(__name__), stdin=pipe, stdout=pipe, bufsize=0, start_new_session=True
    ) as keeper:
        assert keeper.stdin and keeper.stdout
        try:
            keeper.stdin.write(request)
            answer: RunningLab | InputError = pickle.load(keeper.stdout)
        except (BrokenPipeError, EOFError):
            raise LostError(f"the process that builds lab {layout.name!r} has died") from None
        if isinstance(answer, InputError):
            raise answer
        yield answer


def _build(layout: Layout, listing: Path, undo: ExitStack) -> RunningLab:
    # Opened first, as the sandbox hides /run/netns, and may not look at other users' processes.
    joined = {node: _open_namespace(path) for node, path in layout.joined.items()}
    sandbox.create(beside=next(iter(joined.values()), None))
    files = {node: f"/proc/self/fd/{descriptor}" for node, descriptor in joined.items()}
    lab = undo.enter_context(built(replace(layout, joined=files)))
    undo.callback(kill_processes, layout)
    lab = replace(lab, layout=layout, sandbox=sandbox.wrapper(os.getpid(), listing.parent))
    undo.enter_context(listed(lab, listing))
    return lab


def _open_namespace(path: str) -> int:
    try:
        return os.open(path, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot join {path}: {error.strerror}; run the lab with sudo") from None


def main() -> None:
    log_to_stderr(logging.WARNING)
    with ExitStack() as undo, suppress(BrokenPipeError, EOFError):  # the launcher is gone already
        layout, listing = pickle.load(sys.stdin.buffer)
        answer: RunningLab | InputError
        try:
            answer = _build(layout, listing, undo)
        except InputError as error:
            answer = error
        with open(sys.stdout.fileno(), "wb", closefd=False) as launcher:
            pickle.dump(answer, launcher)
        sys.stdin.buffer.read()


if __name__ == "__main__":
    main()
