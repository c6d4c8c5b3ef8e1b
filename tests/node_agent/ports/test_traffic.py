"""Linux's own TCP and UDP through each kind of port, with the interfaces' default offloads."""

import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from node_agent.ports.interface import InterfacePort
from node_agent.ports.offload import segments
from node_agent.ports.tap import TapPort
from tests.node_agent.ports.forwarder import Forwarder, raw_packet, raw_socket

pytestmark = [pytest.mark.root, pytest.mark.tools("ip")]

ADDRESSES = {socket.AF_INET: "10.9.0.2", socket.AF_INET6: "fd00::2"}
UDP_SEGMENT = 103
DATA = random.Random(1).randbytes(2_000_000)


def host(net, kind, number, mtu):
    """A namespace with `eth0`, and the port at the other end of that."""
    namespace = net.add()
    if kind == "tap":
        port = TapPort("eth0", namespace.name)
    else:
        agent = net.add(ipv6=False)
        net.veth(namespace, agent)
        agent.ip(f"link set eth0 mtu {mtu}")
        with agent.entered():
            port = InterfacePort("eth0")
    namespace.ip(f"link set eth0 mtu {mtu}")
    namespace.bring_up("eth0", f"10.9.0.{number}/24")
    namespace.bring_up("eth0", f"fd00::{number}/64")
    return namespace, port


@pytest.fixture(params=["tap-tap", "veth-veth", "tap-veth", "veth-tap"])
def join(net, request):
    def make(mtu=1500, **options):
        kinds = request.param.split("-")
        (a, a_port), (b, b_port) = (host(net, kind, i + 1, mtu) for i, kind in enumerate(kinds))
        return a, b, net.enter_context(Forwarder(a_port, b_port, **options))

    return make


def over_tcp(a, b, family, address):
    listener, sender = b.socket(family), a.socket(family)
    listener.bind((address, 0))
    listener.listen()
    sender.connect(listener.getsockname())
    with listener.accept()[0] as receiver, receiver.makefile("rb") as stream:
        receiver.settimeout(20)
        with ThreadPoolExecutor(1) as worker:
            worker.submit(sender.sendall, DATA)
            return stream.read(len(DATA))


def over_udp(a, b, family, address):
    receiver, sender = (end.socket(family, socket.SOCK_DGRAM) for end in (b, a))
    receiver.bind((address, 0))
    sender.sendto(DATA[:101], receiver.getsockname())
    sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1400)
    sender.sendto(DATA[101:13501], receiver.getsockname())
    return [receiver.recv(65535) for _ in range(11)]


@pytest.mark.parametrize("options", [{}, {"convert": segments}], ids=["whole", "segmented"])
def test_tcp_and_udp_arrive_byte_for_byte(join, options):
    a, b, forwarder = join(**options)
    for family, address in ADDRESSES.items():
        assert over_tcp(a, b, family, address) == DATA
        datagrams = over_udp(a, b, family, address)
        assert list(map(len, datagrams)) == [101, *[1400] * 9, 800]
        assert b"".join(datagrams) == DATA[:13501]
    assert forwarder.longest_bytes > 10_000
    assert not {"too_big", "malformed"} & set(forwarder.outcomes)
    assert "CsumErrors" not in b.run("nstat", "-s").stdout


def test_tcp_inside_vxlan_arrives(join):
    a, b, forwarder = join()
    for number, end in enumerate((a, b), start=1):
        tunnel = f"ip link add vx type vxlan id 5 remote 10.9.0.{3 - number} dstport 4789 dev eth0"
        if end.run(*tunnel.split(), check=False).returncode:
            pytest.skip("this kernel has no VXLAN")
        end.bring_up("vx", f"10.8.0.{number}/24")
    assert over_tcp(a, b, socket.AF_INET, "10.8.0.2") == DATA
    assert "too_big" not in forwarder.outcomes


def test_multicast_and_a_jumbo_packet_of_any_type_arrive(join):
    a, b, _ = join(mtu=9000)
    receiver, sender = (end.socket(socket.AF_INET, socket.SOCK_DGRAM) for end in (b, a))
    receiver.bind(("239.1.2.3", 5000))
    membership = socket.inet_aton("239.1.2.3") + socket.inet_aton("10.9.0.2")
    receiver.setsockopt(socket.SOL_IP, socket.IP_ADD_MEMBERSHIP, membership)
    sender.setsockopt(socket.SOL_IP, socket.IP_MULTICAST_IF, socket.inet_aton("10.9.0.1"))
    sender.sendto(b"to all", ("239.1.2.3", 5000))
    assert receiver.recv(99) == b"to all"
    wire = raw_socket(b)
    raw_socket(a).send(raw_packet(9014))
    assert wire.recv(65535) == raw_packet(9014)
