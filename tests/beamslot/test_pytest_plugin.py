import asyncio
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from beamslot import InputError, LostError
from beamslot.testing import Piconet
from tests.namespaces import leftovers
from tests.packets import raw_packet
from tests.waiting import is_alive, wait_until

PAIR = """
node = [{ name = "A", position = [0, 0] }, { name = "B", position = [1, 0] }]
"""


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    path = tmp_path_factory.mktemp("pair") / "pair.toml"
    path.write_text(PAIR)
    return path


@pytest.fixture(scope="module")
def shared(pair):
    with Piconet(pair) as net:
        yield net


def run_suite(folder, text, *prefix):
    (folder / "test_user.py").write_text(text)
    command = [*prefix, sys.executable, "-m", "pytest", "-q", "-rs", "-p", "beamslot.pytest_plugin"]
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120
    )
    return done.stdout


def test_a_scapy_packet_gets_the_nodes_address_and_not_the_machines(shared):
    packet = Ether() / IP(src="10.60.0.1", dst="127.0.0.9") / UDP() / b"hello"
    shared.send("A", packet)
    assert shared.receive("B") == bytes.fromhex("ffffffffffff 026000000001 0800") + bytes(
        packet[IP]
    )
    assert packet.fields == {}


def test_packets_wait_until_the_test_reads_them(shared):
    packets = [raw_packet(1500) + number.to_bytes(2) for number in range(1000)]
    before = shared.status().delivered
    for packet in packets:
        shared.send("A", packet)
    wait_until(lambda: shared.status().delivered >= before + 1000)
    assert [shared.receive("B") for _ in packets] == packets
    with pytest.raises(TimeoutError, match="no packet reached 'B'"):
        shared.receive("B", timeout_s=0.05)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda net: net.send("C", raw_packet(60)), "no node 'C'; choose from A, B"),
        (lambda net: net.send("A", b"hello"), "Ethernet header"),
        (lambda net: net.send("A", bytes(70_000)), "70000 bytes"),
        (lambda net: net.send("A", IP()), "Ether"),
        (lambda net: net.send("A", "a text of over 14 letters"), "give bytes"),
        (lambda net: net.run("A", "true"), "namespaces=True"),
        (lambda net: net.block("A", "C"), "'C'"),
    ],
)
def test_a_mistake_is_named(shared, misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(shared)


def test_a_blocked_link_loses_packets_until_it_is_unblocked(piconet, pair):
    net = piconet(pair)
    net.block("A", "B")
    net.send("A", raw_packet(60))
    wait_until(lambda: net.status().dropped)
    net.unblock("A", "B")
    net.send("A", raw_packet(61))
    assert net.receive("B") == raw_packet(61)
    result = net.finish()
    assert (result.offered, result.delivered, sum(result.dropped.values())) == (2, 1, 1)
    assert [event.kind for event in result.events] == ["block", "unblock"]
    with pytest.raises(LostError, match="run has ended"):
        net.receive("B")


async def test_an_asyncio_test_keeps_its_loop_running(async_piconet, pair):
    starting = asyncio.create_task(async_piconet(pair))
    await asyncio.sleep(0)
    assert not starting.done()
    net = await starting
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(net.receive("B"), 0.01)  # must not swallow the next packet
    arrived, _ = await asyncio.gather(net.receive("B"), net.send("A", raw_packet(60)))
    assert arrived == raw_packet(60)

    pnc = net.emulation.process_ids[None]
    os.kill(pnc, signal.SIGSTOP)
    asyncio.get_running_loop().call_later(0.05, os.kill, pnc, signal.SIGCONT)
    await net.move("B", (2, 0))  # is answered only if the loop runs meanwhile
    assert (await net.finish()).delivered == 1


def test_a_suite_that_uses_no_fixture_imports_no_emulator(tmp_path):
    suite = """
import sys
def test_modules():
    ours = ("beamslot", "pnc", "node_agent", "phy_model", "numpy", "zmq", "scapy", "pydantic")
    loaded = {name for name in sys.modules if name.split(".")[0] in ours}
    assert loaded == {"beamslot", "beamslot.pytest_plugin"}
"""
    assert "1 passed" in run_suite(tmp_path, suite)


@pytest.mark.root
@pytest.mark.tools("setpriv")
def test_without_privileges_packets_pass_and_commands_skip(tmp_path, pair):
    suite = f"""
def test_packets(piconet):
    net = piconet({str(pair)!r})
    net.send("A", b"\\xff" * 60)
    assert net.receive("B") == b"\\xff" * 60
def test_commands(piconet):
    piconet({str(pair)!r}, namespaces=True)
"""
    output = run_suite(tmp_path, suite, "setpriv", "--bounding-set=-all")
    assert "1 passed, 1 skipped" in output
    assert "needs CAP_SYS_ADMIN and CAP_NET_ADMIN" in output


@pytest.mark.lab
@pytest.mark.tools("ip", "setsid")
def test_a_failing_test_leaves_nothing_behind(tmp_path, pair):
    suite = f"""
import pathlib
def test_fails(piconet):
    net = piconet({str(pair)!r}, namespaces=True)
    daemon = net.run("A", "sh", "-c", "setsid sleep 99 >/dev/null 2>&1 & echo $!").stdout
    ids = daemon, net.spawn("B", "sleep", 99).pid, *net.emulation.process_ids.values()
    pathlib.Path("made").write_text(" ".join(map(str, (net.emulation.name, *ids))))
    net.run("A", "sh", "-c", "echo wrong $((6 * 7)) >&2; exit 5")
"""
    output = run_suite(tmp_path, suite)
    assert "1 failed" in output
    assert "wrong 42" in output
    name, *process_ids = (tmp_path / "made").read_text().split()
    assert leftovers(name) == []
    assert len(process_ids) == 5
    wait_until(lambda: not any(is_alive(int(each)) for each in process_ids))


def test_a_start_that_fails_leaves_nothing_behind(pair, tmp_path, monkeypatch):
    folders, real = [], tempfile.mkdtemp
    monkeypatch.setattr(tempfile, "mkdtemp", lambda *a: folders.append(real(*a)) or folders[-1])
    (tmp_path / "result.json").touch()
    with pytest.raises(InputError, match="already holds"), Piconet(pair, out=tmp_path):
        pass
    assert [Path(folder).exists() for folder in folders] == [False]
