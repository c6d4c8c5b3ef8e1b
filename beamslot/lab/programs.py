"""Which programs the model's clock cannot slow, as far as their files show it."""

import getopt
import mmap
import os
import re
import stat
import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from beamslot.lab.directory import RunningLab
from beamslot.lab.wrappers import find_program

_NAMES_ITS_LOADER = 3  # PT_INTERP
_GO_MARK = b"\xff Go buildinf:"
_MOST_INTERPRETERS = 4
_PING_OPTIONS = "46aAbBc:CdDe:fF:hHi:I:l:Lm:M:nN:Op:qQ:rRs:S:t:T:UvVw:W:"
_ROUND_TRIP_S = 100e-6
"""A little more than that of an idle piconet."""


def clock_warning(lab: RunningLab, program: str, *arguments: str) -> str | None:
    """Of the program itself, or a script's interpreter, and not of what that then starts."""
    found = find_program(program)
    if lab.clock is None or found is None:
        return None
    with suppress(OSError, ValueError, IndexError, struct.error):  # unreadable, empty or cut short
        file = _interpreter_of(Path(found))
        if cause := why_not_slowed(file, lab.layout.rootless):
            return (
                f"{program} cannot be slowed, as {cause}. It keeps the wall clock: multiply its "
                f"rates by {lab.layout.slowdown:g}, and divide its times by that"
            )
        if _is_python(file) and b"sem_clockwait" not in Path(lab.clock.library).read_bytes():
            return (
                f"{program} runs Python, whose waits for a lock, an event or a queue never time "
                "out with this libfaketime; if it relies on that, keep it on the wall clock"
            )
    if Path(program).name == "ping" and _ends_too_soon(arguments, lab.layout.slowdown):
        return (
            "ping waits for its last reply for one interval of the wall clock, and so may count "
            "it as lost; give a longer -i, or a deadline such as -w1"
        )
    return None


def _ends_too_soon(ping_arguments: Sequence[str], slowdown: float) -> bool:
    with suppress(getopt.GetoptError, ValueError):  # ping says what is wrong
        options = dict(getopt.gnu_getopt(list(ping_arguments), _PING_OPTIONS)[0])
        is_brief = float(options.get("-i", 1)) < _ROUND_TRIP_S * slowdown
        return "-c" in options and "-w" not in options and is_brief
    return False


def why_not_slowed(file: Path, rootless: bool) -> str | None:
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ) as image:
        if image[:4] != b"\x7fELF":
            return None
        if image.find(_GO_MARK) >= 0:
            return "it is written in Go, which reads the time without the C library"
        if not _is_dynamic(image):
            return "it is linked statically, and so loads no library"
    # In a sandbox a program starts as its root, and no file can make it more or another.
    return None if rootless else _why_guarded(file)


def _why_guarded(file: Path) -> str | None:
    """The loader preloads nothing into a program whose rights differ from its caller's."""
    found = file.stat()
    if (found.st_mode & stat.S_ISUID and found.st_uid != os.getuid()) or (
        found.st_mode & stat.S_ISGID and found.st_gid != os.getgid()
    ):
        return "it is setuid or setgid"
    if os.getuid() != 0 and "security.capability" in os.listxattr(file):
        return "it has file capabilities, and you are not root"
    return None


def _is_dynamic(image: mmap.mmap) -> bool:
    order = "<" if image[5] == 1 else ">"
    header = "32xQ14xHH" if image[4] == 2 else "28xI10xHH"  # of 64 or 32 bits
    table, entry_bytes, entries = struct.unpack_from(order + header, image)
    kinds = (
        struct.unpack_from(f"{order}I", image, table + n * entry_bytes) for n in range(entries)
    )
    return (_NAMES_ITS_LOADER,) in kinds


def _interpreter_of(file: Path) -> Path:
    """The file itself, unless it is a script."""
    for _ in range(_MOST_INTERPRETERS):
        with file.open("rb") as opened:
            line = opened.readline(256)
        words = [word for word in os.fsdecode(line[2:]).split() if not word.startswith("-")]
        if not line.startswith(b"#!") or not words:
            break
        through_env = Path(words[0]).name == "env" and words[1:] and find_program(words[1])
        file = Path(through_env or words[0])
    return file


def _is_python(file: Path) -> bool:
    return bool(re.fullmatch(r"python[\d.]*", file.resolve().name))
