"""`python -m tests.as_root COMMAND` runs it as the root of a user namespace of its own.

So `make test` runs the tests that are marked `root` for an ordinary user too. Where the system
forbids that, the command runs as it is, and those tests are skipped.
"""

import os
import pwd
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache

from beamslot.lab import sandbox
from beamslot.lab.wrappers import become, search_path
from node_agent.ports import linux
from pnc.protocol.addresses import runtime_folder


@cache
def sandboxes_work():
    program = "from beamslot.lab import sandbox; sandbox.create()"
    return subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


def enter_sandbox():
    # Both beamslot and pytest would otherwise look for root's folders in /tmp.
    os.environ["BEAMSLOT_RUNTIME_DIR"] = str(runtime_folder())
    os.environ["LOGNAME"] = f"user{os.getuid()}"
    with suppress(KeyError):
        os.environ["LOGNAME"] = pwd.getpwuid(os.getuid()).pw_name
    sandbox.create()
    sandbox.ignore_group_changes()
    with socket.socket() as control:
        linux.set_link(control, "lo", "flags", linux.IFF_UP)


if __name__ == "__main__":
    os.environ["PATH"] = search_path()
    if sandboxes_work():
        enter_sandbox()
    become(sys.argv[1:])
