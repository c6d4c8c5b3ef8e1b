"""Linux's own traffic through existing interfaces, and the ways in which that goes wrong."""

import io
import random
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest
from scapy.utils import RawPcapReader

from tests.end_to_end.rig import LINKS, Rig, ipv4, ipv6
from tests.namespaces import Namespaces, answered
from tests.packets import raw_packet, raw_socket
from tests.waiting import wait_until

pytestmark = [pytest.mark.root, pytest.mark.buffers, pytest.mark.tools("ip")]

DATA = random.Random(1).randbytes(2_000_000)
UDP_SEGMENT, SO_RCVBUFFORCE = 103, 33


@pytest.fixture(scope="module")
def rig(write_scenario):
    with Namespaces() as net:
        yield Rig(net, write_scenario(LINKS))


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def over_tcp(a, b, address):
    listener, sender = b.socket(family_of(address)), a.socket(family_of(address))
    listener.bind((address, 0))
    listener.listen()
    sender.connect(listener.getsockname())
    with listener.accept()[0] as receiver, receiver.makefile("rb") as stream:
        receiver.settimeout(20)
        with ThreadPoolExecutor(1) as worker:
            worker.submit(sender.sendall, DATA)
            return stream.read(len(DATA))


def udp_pair(rig, ends, address_of=ipv4):
    """A sender and a receiver that have exchanged a datagram, so that addresses are learnt."""
    address = address_of(ends[1])
    sender, receiver = (rig.devices[n].socket(family_of(address), socket.SOCK_DGRAM) for n in ends)
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32 << 20)
    with suppress(PermissionError):  # in a user namespace
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
    receiver.bind((address, 0))
    sender.connect(receiver.getsockname())
    sender.send(b"hello")
    assert receiver.recv(99) == b"hello"
    return sender, receiver


@contextmanager
def mtu(rig, nodes, size):
    def apply(size):
        for node in nodes:
            rig.devices[node].ip(f"link set eth0 mtu {size}")
            rig.agents_host.ip(f"link set to{node} mtu {size}")

    apply(size)
    yield
    apply(1500)


@pytest.mark.parametrize("address_of", [ipv4, ipv6])
@pytest.mark.parametrize(
    "ends",
    ["AB", *(pytest.param(ends, marks=pytest.mark.tap) for ends in ("AR", "RB"))],
    ids=["veth-veth", "veth-tap", "tap-veth"],
)
def test_tcp_and_udp_arrive_byte_for_byte_with_good_checksums(rig, ends, address_of):
    a, b = (rig.devices[node] for node in ends)
    assert over_tcp(a, b, address_of(ends[1])) == DATA
    sender, receiver = udp_pair(rig, ends, address_of)
    sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1400)
    sender.send(DATA[:13400])
    datagrams = [receiver.recv(65535) for _ in range(10)]
    assert datagrams == [DATA[:13400][start : start + 1400] for start in range(0, 13400, 1400)]
    assert "CsumErrors" not in b.run("nstat", "-as").stdout


@pytest.mark.tools("ethtool")
def test_checksums_are_finished_for_a_device_that_checks_them(rig):
    """A veth pair trusts unfinished checksums. With offloads off it is like a real cable."""
    rig.agents_host.run("ethtool", "-K", "toB", "tx", "off")
    rig.devices["B"].run("ethtool", "-K", "eth0", "rx", "off")
    assert "tx-checksumming: on" in rig.devices["A"].run("ethtool", "-k", "eth0").stdout
    assert over_tcp(rig.devices["A"], rig.devices["B"], ipv4("B")) == DATA
    udp_pair(rig, "AB")
    assert "CsumErrors" not in rig.devices["B"].run("nstat", "-as").stdout
    rig.agents_host.run("ethtool", "-K", "toB", "tx", "on")
    rig.devices["B"].run("ethtool", "-K", "eth0", "rx", "on")


def test_tcp_inside_vxlan_arrives(rig):
    for node, other, number in ("A", "B", 1), ("B", "A", 2):
        tunnel = f"ip link add vx type vxlan id 5 remote {ipv4(other)} dstport 4789 dev eth0"
        if rig.devices[node].run(*tunnel.split(), check=False).returncode:
            pytest.skip("this kernel has no VXLAN")
        rig.devices[node].bring_up("vx", f"10.8.0.{number}/24")
    assert over_tcp(rig.devices["A"], rig.devices["B"], "10.8.0.2") == DATA
    for node in "AB":
        rig.devices[node].ip("link delete vx")


@pytest.mark.tools("ping")
@pytest.mark.parametrize("size", [1500, 9000])
def test_a_ping_of_the_full_mtu_comes_back_unchanged(rig, size):
    with mtu(rig, "AB", size):
        options = "-c1", "-w20", "-Mdo", "-pc0ffee", f"-s{size - 28}"
        output = rig.devices["A"].run("ping", *options, ipv4("B")).stdout
    assert f"{size - 20} bytes from" in output
    assert "wrong data" not in output


@pytest.mark.tools("tcpdump")
def test_tcpdump_sees_vlan_tags_byte_for_byte(rig):
    tags = {"": 1514, "81000005": 1518, "81000000": 64, "88a8e007 81000005": 1514}
    packets = [raw_packet(size, bytes.fromhex(tag)) for tag, size in tags.items()]
    options = "-c4", "-w-", "-ieth0", "--immediate-mode", "ether src 02:00:00:00:00:01"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    tcpdump = rig.devices["B"].start("tcpdump", "-Zroot", *options, **pipes)
    assert b"listening" in tcpdump.stderr.readline()
    wire = raw_socket(rig.devices["A"])
    for packet in packets:
        wire.send(packet)
    seen = RawPcapReader(io.BytesIO(tcpdump.communicate(timeout=20)[0]))
    assert [packet for packet, _ in seen] == packets


def test_multicast_reaches_each_member_once_and_nothing_loops(rig):
    group, members = "239.1.2.3", {}
    for node in "BRS":
        members[node] = member = rig.devices[node].socket(socket.AF_INET, socket.SOCK_DGRAM)
        member.bind((group, 5000))
        membership = socket.inet_aton(group) + socket.inet_aton(ipv4(node))
        member.setsockopt(socket.SOL_IP, socket.IP_ADD_MEMBERSHIP, membership)
    sender = rig.devices["A"].socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.SOL_IP, socket.IP_MULTICAST_IF, socket.inet_aton(ipv4("A")))
    for text in b"first", b"second", b"third":
        sender.sendto(text, (group, 5000))
        assert [member.recv(99) for member in members.values()] == [text] * 3
        rig.settled()  # a copy that an agent read again would have come round by now
    for member in members.values():
        member.close()


def test_a_packet_over_the_far_mtu_is_counted_and_the_next_arrives(rig):
    sender, receiver = udp_pair(rig, "AB")
    with mtu(rig, "B", 1400):
        sender.send(DATA[:1472])
        sender.send(DATA[:1372])
        assert receiver.recv(9999) == DATA[:1372]
    assert wait_until(lambda: rig.dropped("AB")["too_big"]) == 1
    assert "ip link set toB mtu 1500" in rig.log.read_text()


def test_a_port_goes_down_and_up_while_packets_are_due(rig):
    sender, receiver = udp_pair(rig, "AB")
    with rig.stopped("B"):
        for _ in range(10):
            sender.send(b"due")
        rig.agents_host.ip("link set toB down")
    wait_until(lambda: rig.dropped("AB")["port_down"] >= 10)
    rig.agents_host.ip("link set toB up")
    rig.agents_host.wait_for_carrier("toB")
    rig.devices["B"].wait_for_carrier("eth0")
    sender.send(b"after")
    assert receiver.recv(99) == b"after"
    udp_pair(rig, "BA")


@pytest.mark.parametrize("node", "ARB", ids=["source", "relay", "destination"])
def test_an_agent_stopped_for_200_ms_is_lag_and_not_loss(rig, node):
    sender, receiver = udp_pair(rig, "AB")
    before = rig.settled()
    datagrams = [number.to_bytes(2) * 500 for number in range(100)]
    with rig.stopped(node):
        for datagram in datagrams:
            sender.send(datagram)
            time.sleep(0.002)
    assert [receiver.recv(9999) for _ in datagrams] == datagrams
    after = rig.settled()
    assert after.dropped == before.dropped
    since = [slot for slot, _ in before.host.lag_timeline][-1]
    assert max(lag_ms for slot, lag_ms in after.host.lag_timeline if slot >= since) >= 150
    assert after.host.kept_up is False


def test_a_burst_of_500_arrives_and_an_overflow_is_counted(rig):
    sender, receiver = udp_pair(rig, "AB")
    with rig.stopped("A"):
        for _ in range(500):
            sender.send(DATA[:1472])
    assert [receiver.recv(9999) for _ in range(500)] == [DATA[:1472]] * 500
    before = rig.settled()
    assert before.host.agents["A"].kernel_drops == 0
    with rig.stopped("A"):
        for _ in range(20_000):
            sender.send(DATA[:1472])

    def counted():
        now = rig.control.status()
        return now.offered - before.offered + now.host.agents["A"].kernel_drops >= 20_000

    wait_until(counted)
    assert 0 < rig.settled().host.agents["A"].kernel_drops < 19_500


@pytest.mark.tools("ping")
def test_a_udp_flood_has_bounded_delay_and_starves_no_other_flow(rig):
    """The slow link carries 500 kB/s. The flood is at least 5 MB, which would take it 10 s."""
    sender, receiver = udp_pair(rig, "AS")
    before = rig.settled()
    options = "-c10", "-i0.1", "-w50", ipv4("B")
    ping = rig.devices["A"].start("ping", *options, stdout=subprocess.PIPE, text=True)
    sent = 0
    while sent < 5000 or ping.poll() is None:
        for _ in range(50):
            sender.send(DATA[:958])
        sent += 50
        time.sleep(0.01)
    assert answered(ping.communicate()[0])[:10] == list(range(1, 11))
    after = rig.settled()
    assert after.dropped["expired"] - before.dropped.get("expired", 0) >= 2500
    assert rig.flow("AS").delay_slots.max <= 25_000
    assert receiver.recv(9999) == DATA[:958]
