import asyncio
import json
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from beamslot.lab.hosts import hosts_lines
from beamslot.lab.network import LabNetwork
from phy_model.errors import InputError
from tests.namespaces import Namespaces, leftovers, unique_name

needs_root = pytest.mark.root
pytestmark = pytest.mark.tools("ip")

HOLD_A_LAB = """
import sys
from beamslot.lab.network import LabNetwork
with LabNetwork(sys.argv[1], ["A", "B"]):
    print("up", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def name():
    return unique_name()


@pytest.fixture
def launcher(name):
    command = [sys.executable, "-c", HOLD_A_LAB, name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        assert process.stdout.readline() == b"up\n"
        yield process


def output(lab, node, *argv):
    return subprocess.run(
        lab.command(node, argv), capture_output=True, text=True, check=True
    ).stdout


def resolve(lab, node, host):
    program = "import socket, sys; print(socket.gethostbyname(sys.argv[1]))"
    return output(lab, node, sys.executable, "-S", "-c", program, host).strip()


def kill_with_janitor(launcher):
    (janitor,) = psutil.Process(launcher.pid).children()
    janitor.kill()
    launcher.kill()
    launcher.wait()


@needs_root
def test_each_node_gets_a_namespace_with_its_address_and_nothing_is_left(name):
    children = psutil.Process().children()
    with LabNetwork(name, ["A", "B", "R"]) as lab:
        assert lab.namespace("R") == f"{name}-R"
        links = {link["ifname"]: link for link in json.loads(output(lab, "R", "ip", "-j", "addr"))}
        address = links[lab.TAP_NAME]["addr_info"][0]
        assert (address["local"], address["prefixlen"]) == ("10.60.0.3", 24)
        assert links[lab.TAP_NAME]["address"] == "02:60:00:00:00:03"
        assert "UP" in links["lo"]["flags"]
        assert lab.TAP_NAME in output(lab, "A", "ip", "route", "get", "239.1.2.3")
    assert leftovers(name) == []
    assert psutil.Process().children() == children


@needs_root
def test_odd_names_stay_text(name, caplog):
    with LabNetwork(name, ["Küche", "a b", "$(x);'"]) as lab:
        assert resolve(lab, "$(x);'", "Küche") == "10.60.0.1"
        assert resolve(lab, "a b", "localhost") == "127.0.0.1"
    assert "'a b' has no usable host name; use 10.60.0.2" in caplog.text
    assert leftovers(name) == []


def test_names_that_would_resolve_wrongly_are_not_listed():
    names = ["a", "A", "7", "localhost", "x#y", "é", "tv"]
    lines = hosts_lines({name: f"10.60.0.{i}" for i, name in enumerate(names, start=1)})
    assert lines == {"é": "10.60.0.6\té xn--9ca\n", "tv": "10.60.0.7\ttv\n"}


@pytest.mark.parametrize(
    ("lab", "nodes", "message"),
    [
        ("../x", ["A"], "another --name"),
        ("", ["A"], "another --name"),
        ("lab", ["a/b"], "node 'a/b'"),
        ("lab", ["a\nb"], "rename the node"),
        ("lab", ["é" * 130], "250 bytes"),
        ("lab", [f"n{i}" for i in range(255)], "254 nodes"),
    ],
)
def test_what_cannot_name_a_namespace_is_refused(lab, nodes, message):
    with pytest.raises(InputError, match=message):
        LabNetwork(lab, nodes).namespace(nodes[0])


def test_an_unknown_node_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"no node 'C'; choose from A, B"):
        LabNetwork("lab", ["A", "B"]).command("C", ["true"])


@needs_root
async def test_64_nodes_come_up_inside_a_running_event_loop(name):
    with LabNetwork(name, [f"n{i}" for i in range(1, 65)]) as lab:
        await asyncio.sleep(0)
        assert resolve(lab, "n1", "n64") == "10.60.0.64"
    assert leftovers(name) == []


@needs_root
def test_a_second_lab_of_the_same_name_is_refused_and_harms_nothing(name, launcher):
    before = leftovers(name)
    with pytest.raises(InputError, match="already running"), LabNetwork(name, ["C"]):
        pass
    assert leftovers(name) == before


@needs_root
def test_someone_elses_namespace_is_refused_and_kept():
    with Namespaces() as net:
        theirs = net.add("B")
        name = theirs.name.removesuffix("-B")
        with pytest.raises(InputError, match="not this lab's"), LabNetwork(name, ["A", "B"]):
            pass
        assert leftovers(name) == [f"/run/netns/{theirs.name}"]


@needs_root
def test_a_namespace_that_took_the_name_of_ours_is_kept(name):
    with LabNetwork(name, ["A"]):
        subprocess.run(["ip", "netns", "delete", f"{name}-A"], check=True)
        subprocess.run(["ip", "netns", "add", f"{name}-A"], check=True)
    left = leftovers(name)
    subprocess.run(["ip", "netns", "delete", f"{name}-A"], check=True)
    assert left == [f"/run/netns/{name}-A"]


@needs_root
def test_a_users_files_for_the_namespace_are_kept(name, caplog):
    with LabNetwork(f"{name}x", ["A"]):  # so that /etc/netns is there, and goes again
        hosts = Path(f"/etc/netns/{name}-A/hosts")
        hosts.parent.mkdir()
        hosts.write_text("10.0.0.1 mine\n")
        try:
            with LabNetwork(name, ["A"]):
                assert "names will not resolve in A" in caplog.text
            assert hosts.read_text() == "10.0.0.1 mine\n"
        finally:
            hosts.unlink()
            hosts.parent.rmdir()


@needs_root
def test_a_users_process_outlives_the_lab(name):
    with Namespaces() as net:
        with LabNetwork(name, ["A"]) as lab:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            shell = net.existing(lab.namespace("A")).start("sh", "-c", "echo in; cat", **pipes)
            assert shell.stdout.readline() == b"in\n"
        assert leftovers(name) == []
        assert shell.communicate(b"alive", timeout=20)[0] == b"alive"


@needs_root
def test_the_next_lab_starts_even_if_the_janitor_was_killed_too(name, launcher):
    kill_with_janitor(launcher)
    with LabNetwork(name, ["A", "C"]) as lab:
        assert resolve(lab, "A", "C") == "10.60.0.2"
    assert leftovers(name) == []
