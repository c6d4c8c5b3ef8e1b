"""Runs commands as ordinary users, whoever runs the tests.

Under root, they run as `nobody`. Python and the checkout may then lie in a folder that is closed to
that user, such as /root. So this module, run as a program, shows just those two in a mount
namespace of the command's own, and changes no permissions.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from node_agent.ports import linux

NOBODY, STRANGER = 65534, 65533
CHECKOUT = Path(__file__).parent.parent
_CLONE_NEWNS, _MS_PRIVATE = 0x20000, 0x40000


class User(ExitStack):
    """Has a home folder, in which its commands run, and a folder for its runs' sockets."""

    def __init__(self, under_root=NOBODY):
        super().__init__()
        self.id = os.geteuid() or under_root
        self._wrapper = [] if os.geteuid() else [sys.executable, "-P", __file__, str(self.id)]
        self.home = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        self.runs = self.home / "runs"
        os.chown(self.home, self.id, -1)

    def start(self, *command, **options):
        environment = os.environ | {
            "HOME": str(self.home),
            "LOGNAME": f"user{self.id}",
            "BEAMSLOT_RUNTIME_DIR": str(self.runs),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }
        process = subprocess.Popen(
            [*self._wrapper, *command], cwd=self.home, env=environment, text=True, **options
        )
        self.enter_context(process)
        self.callback(process.terminate)
        return process

    def run(self, *command, input=""):
        pipe = subprocess.PIPE
        process = self.start(*command, stdin=pipe, stdout=pipe, stderr=pipe)
        stdout, stderr = process.communicate(input, timeout=120)
        return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


def _show(needed):
    linux.call_libc("unshare", _CLONE_NEWNS)
    linux.call_libc("mount", b"", b"/", None, linux.MS_REC | _MS_PRIVATE, None)
    for folder, descriptor in [(folder, os.open(folder, os.O_RDONLY)) for folder in needed]:
        for parent in reversed(folder.parents):
            if parent.exists() and not parent.stat().st_mode & 0o001:
                linux.call_libc("mount", b"tmpfs", bytes(parent), b"tmpfs", 0, b"mode=755")
        if not folder.exists():
            folder.mkdir(parents=True)
            source = b"/proc/self/fd/%d" % descriptor
            linux.call_libc("mount", source, bytes(folder), None, linux.MS_BIND, None)


if __name__ == "__main__":
    user = int(sys.argv[1])
    os.umask(0o022)
    _show(sorted({Path(each).resolve() for each in (sys.base_prefix, sys.prefix, CHECKOUT)}))
    os.setgroups([])
    os.setgid(user)
    os.setuid(user)
    os.execvp(sys.argv[2], sys.argv[2:])
