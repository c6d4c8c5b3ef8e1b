"""The model's clock, for unmodified programs in a slowed lab.

libfaketime, preloaded, slows what a program reads from the C library's clocks, and stretches its
sleeps. The kernel still stamps packets by the wall clock, and `ping` would subtract one time from
the other. So a seccomp filter withholds those stamps, and programs then read the clock themselves.

Run as a program, this module is the wrapper that does both.
"""

import errno
import os
import socket
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from beamslot.lab.seccomp import Answer, answer_calls
from beamslot.lab.wrappers import become, python_module

_LIBRARY = "libfaketimeMT.so.1"  # the build that is safe in programs with threads
_PREFIXES = "/usr/local", "/usr", sys.prefix
NO_LIBRARY = (
    "the model's clock needs libfaketime, which is missing; install it (`sudo apt install "
    "libfaketime`, or the same with dnf), or name its file in BEAMSLOT_FAKETIME, and start the lab "
    "again. On the wall clock (--wall-clock) a program runs without it"
)

# SO_TIMESTAMP, SO_TIMESTAMPNS and SO_TIMESTAMPING, and SIOCGSTAMP and SIOCGSTAMPNS: each in its
# old form and in that with 64-bit times.
_STAMP_OPTIONS = 29, 35, 37, 63, 64, 65
_STAMP_REQUESTS = 0x8906, 0x8907, 0x80108906, 0x80108907


def find_library() -> str | None:
    if chosen := os.environ.get("BEAMSLOT_FAKETIME"):
        return os.path.abspath(chosen) if Path(chosen).is_file() else None
    folders = f"lib/{sysconfig.get_config_var('MULTIARCH')}", "lib64", "lib"
    paths = (Path(root, folder, "faketime", _LIBRARY) for root in _PREFIXES for folder in folders)
    return next((str(path) for path in paths if path.is_file()), None)


@dataclass(frozen=True)
class ModelClock:
    """One for a lab, so that all its programs read the same time."""

    slowdown: float
    library: str
    holder: int
    """The process after which libfaketime names the shared memory that holds the start time."""

    @property
    def wrapper(self) -> list[str]:
        return python_module(__name__, self.slowdown, self.library, self.holder)


@contextmanager
def started_clock(slowdown: float) -> Iterator[ModelClock | None]:
    """Start the clock that a lab's programs share. None if it needs none, or cannot have one.

    The first process with libfaketime puts its start time in shared memory, and removes that when
    it exits. Here it is a `cat` that reads from this process, and so exits even after `kill -9`.
    """
    library = find_library()
    if slowdown == 1 or library is None:
        yield None
        return
    preloaded = _preload(library, slowdown)
    pipe = subprocess.PIPE
    with subprocess.Popen(
        ["cat"],
        env={"PATH": os.defpath, **preloaded},
        stdin=pipe,
        stdout=pipe,
        bufsize=0,
        cwd="/",
        start_new_session=True,
    ) as holder:
        assert holder.stdin and holder.stdout
        holder.stdin.write(b"\n")
        holder.stdout.readline()  # the library has started by the time that `cat` answers
        yield ModelClock(slowdown, library, holder.pid)


def restore_wall_clock() -> None:
    """For the programs that this one starts, if it runs on a model's clock itself."""
    if os.environ.pop("FAKETIME_SHARED", None):
        others = (each for each in _preloaded() if "libfaketime" not in each)
        os.environ["LD_PRELOAD"] = " ".join(others)
        os.environ.pop("FAKETIME", None)


def _preloaded() -> list[str]:
    return os.environ.get("LD_PRELOAD", "").replace(":", " ").split()


def _preload(library: str, slowdown: float) -> dict[str, str]:
    return {
        "LD_PRELOAD": " ".join([*_preloaded(), library]),
        "FAKETIME": f"+0 x{1 / slowdown:.17f}",
        "FAKETIME_DONT_FAKE_MONOTONIC": "0",
        "NO_FAKE_STAT": "1",  # files keep their true times
    }


def _withhold_kernel_stamps() -> None:
    """Asking for stamps succeeds and does nothing, and asking for the last one finds none."""
    options = (Answer("setsockopt", 0, (socket.SOL_SOCKET, each)) for each in _STAMP_OPTIONS)
    requests = (Answer("ioctl", errno.ENOENT, (each,)) for each in _STAMP_REQUESTS)
    answer_calls([*options, *requests])


if __name__ == "__main__":
    slowdown, library, holder, *command = sys.argv[1:]
    try:
        _withhold_kernel_stamps()
    except OSError as error:
        print(
            f"warning: the kernel's time stamps stay on the wall clock ({error}), so `ping` needs "
            "-U; install libseccomp (`sudo apt install libseccomp2`)",
            file=sys.stderr,
        )
    restore_wall_clock()
    os.environ.update(_preload(library, float(slowdown)))
    os.environ["FAKETIME_SHARED"] = f"/faketime_sem_{holder} /faketime_shm_{holder}"
    become(command)
