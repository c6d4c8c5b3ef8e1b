"""Commands that change something about their process, and then become the command after them.

Since no process is added, the last command has the first one's id, signals and exit status.
"""

import os
import shutil
import signal
import sys
import sysconfig
from collections.abc import Sequence
from typing import NoReturn

from phy_model.errors import InputError

_ADMIN_FOLDERS = "/usr/local/sbin", "/usr/sbin", "/sbin"


def python_module(name: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", name, *map(str, arguments)]


def into_namespace(namespace: str) -> list[str]:
    """`ip` also shows the namespace's own /sys and hosts file."""
    ip = find_program("ip")
    if ip is None:
        raise InputError("running a command in a node needs `ip`; install iproute2")
    return [ip, "netns", "exec", namespace]


def become(command: Sequence[str]) -> NoReturn:
    for ignored_by_python in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execvp(command[0], list(command))
    except OSError as error:
        sys.exit(f"error: cannot run {command[0]!r}: {error.strerror}")


def search_path() -> str:
    """PATH, and after it the folders of root's programs and of `beamslot` itself."""
    folders = [*os.get_exec_path(), *_ADMIN_FOLDERS, sysconfig.get_path("scripts")]
    return os.pathsep.join(dict.fromkeys(folders))


def find_program(program: str) -> str | None:
    return shutil.which(program, path=search_path())


def check_program(program: str) -> None:
    if find_program(program) is None:
        raise InputError(f"cannot run {program!r}: there is no such program on PATH")
