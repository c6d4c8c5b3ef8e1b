"""The errors that users see, defined in the lowest package so that every package can raise them."""

import errno
import os
from typing import Any

_REMEDIES = {
    errno.EMFILE: "raise the limit with `ulimit -n`",
    errno.ENFILE: "close other programs",
    errno.ENOSPC: "free some space",
    errno.EDQUOT: "free some space",
    errno.EFBIG: "raise the limit with `ulimit -f`",
    errno.ENOMEM: "free some memory, or make the scenario smaller",
}


class InputError(ValueError):
    """A file, key or option cannot be used. The message names it, the cause and the remedy."""


class RunError(RuntimeError):
    """A run could not go on. The results so far are stored, if it was given a folder."""

    exit_status = 1


class LostError(RunError):
    """An agent or the PNC died, fell silent or never came."""

    exit_status = 3


class StoreError(OSError, RunError):
    """A file of results could not be written, as on a full disk."""

    result: Any = None
    """What was to be stored, so that it is not lost: a run's `Result`, or a `Sweep`."""

    def __str__(self) -> str:
        remedy = _REMEDIES.get(self.errno or 0, "check the folder")
        return f"cannot write {self.filename}: {self.strerror}; {remedy}"


def as_shortage(error: BaseException) -> RunError | None:
    """The error to show if the host has run out of something. None for any other error."""
    if isinstance(error, MemoryError):
        return RunError(f"out of memory; {_REMEDIES[errno.ENOMEM]}")
    number = getattr(error, "errno", None)  # ZeroMQ's errors have one too, and are no OSErrors
    if number in _REMEDIES:
        return RunError(f"{os.strerror(number)}; {_REMEDIES[number]}")
    return None
