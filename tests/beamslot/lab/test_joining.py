import os
import subprocess
import sys

import pytest

from beamslot.lab.network import LabNetwork
from phy_model.errors import InputError
from tests.namespaces import Namespaces, leftovers, unique_name
from tests.waiting import wait_until

pytestmark = [pytest.mark.root, pytest.mark.tools("ip")]

HOLD_A_LAB = """
import sys
from beamslot.lab.network import LabNetwork
with LabNetwork(sys.argv[1], ["A", "B"], join={"B": sys.argv[2]}):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def container():
    with Namespaces() as net:
        yield net.add("container")


def state(namespace):
    timer = namespace.run("cat", "/proc/sys/net/ipv4/tcp_fin_timeout").stdout
    return namespace.ip("address"), namespace.ip("route show table all"), timer


def test_a_namespace_gains_the_interface_and_is_left_as_it_was(container):
    name, before = unique_name(), state(container)
    server = container.start("sh", "-c", "echo; exec sleep 99", stdout=subprocess.PIPE)
    server.stdout.readline()
    with LabNetwork(name, ["A", "B"], slowdown=10, join={"B": server.pid}) as lab:
        assert "10.60.0.2/24" in container.ip("address show air0")
        with (
            pytest.raises(InputError, match="has an interface air0 already"),
            LabNetwork(f"{name}x", ["A"], join={"A": container.name}),
        ):
            pass
        assert "10.60.0.2/24" in container.ip("address show air0")
        lab.kill_processes()
    assert state(container) == before
    assert server.poll() is None
    assert leftovers(name) == []


def test_it_is_left_as_it_was_after_kill_9_too(container):
    name, before = unique_name(), state(container)
    command = [sys.executable, "-c", HOLD_A_LAB, name, container.name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as launcher:
        launcher.stdout.readline()
        assert "air0" in container.ip("link")
        launcher.kill()
    wait_until(lambda: not leftovers(name))
    assert state(container) == before


def test_what_cannot_be_joined_is_refused(container):
    for join, message in [
        ({"C": container.name}, "no node 'C'"),
        ({"A": "no-such"}, "give a name from `ip netns`"),
        ({"A": __file__}, "not a network namespace"),
        ({"A": "/proc/self/ns/mnt"}, "not a network namespace"),
        ({"A": os.getpid()}, "which the lab itself runs in"),
        ({"A": container.name, "B": f"/run/netns/{container.name}"}, "would be one namespace"),
    ]:
        with pytest.raises(InputError, match=message):
            LabNetwork("lab", ["A", "B"], join=join)
