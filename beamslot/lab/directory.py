"""How `beamslot exec` finds a running lab by its name, and what it needs to enter it.

Each lab has a listing, a file in a folder that is private to its user. The lab holds a lock on it,
so a listing that outlives its lab is known to be stale.
"""

import fcntl
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from beamslot.lab.clock import NO_LIBRARY, ModelClock
from beamslot.lab.layout import Layout
from beamslot.lab.namespaces import LISTING_SUFFIX, RECORDS, already_running
from beamslot.lab.wrappers import into_namespace
from phy_model.errors import InputError
from pnc.protocol.addresses import lock_file, runtime_folder

_PATIENCE_S = 2.0
"""For a lab of the same name that is just ending."""


@dataclass(frozen=True)
class RunningLab:
    layout: Layout
    clock: ModelClock | None = None
    """None in real time, and where libfaketime is missing."""
    sandbox: list[str] = field(default_factory=list)
    """The wrapper that enters its user namespace, if it has one."""

    def command(self, node: str, argv: Sequence[str], wall_clock: bool = False) -> list[str]:
        """The arguments that run `argv` inside the node, where node names resolve."""
        inside = [*self.sandbox, *into_namespace(self.layout.namespace(node))]
        if self.layout.slowdown == 1 or wall_clock:
            return [*inside, *argv]
        if self.clock is None:
            raise InputError(NO_LIBRARY)
        return [*inside, *self.clock.wrapper, *argv]

    @property
    def agents_wrapper(self) -> list[str]:
        """A process that is started through this can open any node's port."""
        home = self.layout.ports_namespace
        return [*self.sandbox, *(into_namespace(home) if home else ())]


def users_listing(name: str) -> Path:
    """Where a lab without root is listed. Root's labs are listed beside their records."""
    return runtime_folder() / f"{name}{LISTING_SUFFIX}"


@contextmanager
def listed(lab: RunningLab, path: Path) -> Iterator[None]:
    try:
        descriptor = lock_file(path, time.monotonic() + _PATIENCE_S)
    except BlockingIOError:
        raise already_running(lab.layout.name) from None
    try:
        path.write_bytes(msgspec.json.encode(lab))
        yield
    finally:
        path.unlink(missing_ok=True)
        os.close(descriptor)


def find_lab(name: str) -> RunningLab:
    folders = RECORDS, runtime_folder()
    paths = [path for folder in folders for path in _listings(folder)]
    labs = {lab.layout.name: lab for path in paths if (lab := _read(path))}
    if name not in labs:
        remedy = (
            f"give --name one of {', '.join(sorted(labs))}"
            if labs
            else "start one with `beamslot lab`, and use sudo here only if the lab did"
        )
        raise InputError(f"you have no running lab named {name!r}; {remedy}")
    return labs[name]


def _listings(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if path.suffix == LISTING_SUFFIX]
    except OSError:
        return []


def _read(path: Path) -> RunningLab | None:
    with suppress(OSError, msgspec.DecodeError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return msgspec.json.decode(file.read(), type=RunningLab)
    return None
