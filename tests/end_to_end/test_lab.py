"""`beamslot lab` with the system's own tools. A and B hear each other only through R."""

import hashlib
import json
import os
import random
import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from beamslot.testing import Piconet
from tests.commands import BEAMSLOT, run
from tests.namespaces import answered, leftovers, unique_name
from tests.waiting import is_alive, wait_until

pytestmark = [pytest.mark.root, pytest.mark.tools("ip", "ping")]

RELAY_LAB = "example:relay-lab"
RECEIVER = """
import hashlib, socket
with socket.create_server(("", 5000)) as server:
    print(flush=True)
    print(hashlib.file_digest(server.accept()[0].makefile("rb"), "sha256").hexdigest())
"""
SENDER = """
import socket, sys
socket.create_connection(("B", 5000)).sendfile(open(sys.argv[1], "rb"))
"""


@pytest.fixture(scope="module")
def relay():
    with Piconet(RELAY_LAB, namespaces=True) as net:
        yield net


@pytest.fixture
def start_lab():
    """Returns the launcher once the lab is up, what it printed, and its children."""
    with ExitStack() as stack:

        def start(name, *arguments):
            command = [*BEAMSLOT, "lab", RELAY_LAB, "--name", name, *arguments]
            lab = subprocess.Popen(
                command, stdout=subprocess.PIPE, text=True, start_new_session=True
            )
            stack.enter_context(lab)
            stack.callback(lab.terminate)
            text = ""
            while " ping " not in text:
                text += (line := lab.stdout.readline())
                assert line, text
            return lab, text, [child.pid for child in psutil.Process(lab.pid).children(True)]

        yield start


def test_ping_by_name_crosses_the_relay_with_no_loss(relay):
    output = relay.run("A", "ping", "-c20", "-i0.01", "-w50", "B").stdout
    assert "PING B (10.60.0.2)" in output
    assert answered(output)[:20] == list(range(1, 21))
    (flow,) = (f for f in relay.status().flows if (f.source, f.destination) == ("A", "B"))
    assert [use.path for use in flow.paths] == [["A", "R", "B"]]


def test_20_megabytes_over_tcp_keep_their_hash(relay, tmp_path):
    data = random.Random(1).randbytes(20_000_000)
    (tmp_path / "file").write_bytes(data)
    receiver = relay.spawn("B", sys.executable, "-Sc", RECEIVER, stdout=subprocess.PIPE, text=True)
    receiver.stdout.readline()
    relay.run("A", sys.executable, "-Sc", SENDER, tmp_path / "file")
    assert receiver.communicate(timeout=60)[0].strip() == hashlib.sha256(data).hexdigest()


def test_a_second_lab_runs_beside_it_and_ctrl_c_leaves_nothing(relay, start_lab, tmp_path):
    name = unique_name()
    lab, text, children = start_lab(name, "--out", tmp_path)
    assert f"R  10.60.0.3    namespace {name}-R" in text
    suggested = text.splitlines()[-1].split()
    assert suggested[0] == "sudo"
    subprocess.run([*suggested[1:], "-c1", "-w50"], check=True)
    relay.run("B", "ping", "-c1", "-w50", "A")
    assert len(children) >= 4
    os.killpg(lab.pid, signal.SIGINT)
    assert "A > B" in lab.communicate(timeout=60)[0]
    assert lab.returncode == 0
    assert leftovers(name) == []
    assert not any(map(is_alive, children))
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "stopped"


def test_after_kill_9_nothing_stays_and_the_next_lab_gives_its_commands_status(start_lab):
    name = unique_name()
    lab, _, children = start_lab(name)
    os.killpg(lab.pid, signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, children)))
    assert leftovers(name) == []
    script = f"ip netns exec {name}-A ping -c1 -w50 B && exit 7"
    done = run("lab", RELAY_LAB, "--name", name, "--json", "--", "sh", "-c", script)
    assert done.returncode == 7, done.stderr
    assert json.loads(done.stdout)["delivered"] >= 4  # ARP and the echo, each both ways
    assert leftovers(name) == []


def test_a_command_that_does_not_exist_is_refused():
    done = run("lab", RELAY_LAB, "--name", unique_name(), "--", "no-such-program")
    assert done.returncode == 2
    assert "cannot run 'no-such-program'" in done.stderr


@pytest.mark.tools("setpriv")
def test_the_missing_privilege_is_named():
    name = unique_name()
    command = ["setpriv", "--bounding-set=-net_admin", *BEAMSLOT, "lab", RELAY_LAB, "--name", name]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "needs CAP_NET_ADMIN, which this process lacks; run it as root" in done.stderr
    assert "Traceback" not in done.stderr
    assert leftovers(name) == []
