import sys
from contextlib import closing
from types import SimpleNamespace

import pytest
from scapy.layers.l2 import GRE

from node_agent.ports.interface import InterfacePort
from node_agent.ports.offload import segments, with_header
from phy_model.errors import InputError
from tests.node_agent.ports.test_offload import CARRIERS, DATA, TCP, unfinished
from tests.packets import raw_packet, raw_socket, readable
from tests.waiting import wait_until

pytestmark = [pytest.mark.root, pytest.mark.tools("ip")]

PACKET = with_header(raw_packet(100))
OPEN_A_PORT = "from node_agent.ports.interface import InterfacePort; InterfacePort('eth0')"


@pytest.fixture
def cable(net):
    """A silent veth pair, from the agent's namespace to a device's."""
    agent, device = net.add(ipv6=False), net.add(ipv6=False)
    net.veth(agent, device)

    def open_port(namespace=agent):
        with namespace.entered():
            return net.enter_context(closing(InterfacePort("eth0")))

    return SimpleNamespace(agent=agent, device=device, open_port=open_port)


def next_packet(port):
    return wait_until(lambda: port.read(1))[0]


@pytest.mark.parametrize("tags", ["", "81000005", "81000000", "88a8e007 81000005"])
def test_vlan_tags_arrive_byte_for_byte_both_ways(cable, tags):
    port, packet = cable.open_port(), raw_packet(1514, bytes.fromhex(tags))
    raw_socket(cable.device).send(packet)
    assert next_packet(port) == with_header(packet)
    far_port = cable.open_port(cable.device)
    assert port.write(with_header(packet)) is None
    assert next_packet(far_port) == with_header(packet)


@pytest.mark.parametrize("carrier", ["ipv4", "vlan", "qinq"])
@pytest.mark.parametrize(
    ("data", "segment_bytes"), [(DATA, 1000), (DATA[:99], 0)], ids=["many", "one"]
)
def test_unfinished_work_survives_the_kernels_untagging(cable, carrier, data, segment_bytes):
    port, far_port = cable.open_port(), cable.open_port(cable.device)
    packet = unfinished(CARRIERS[carrier] / TCP(flags="A") / data, segment_bytes)
    assert far_port.write(packet) is None
    arrived = []
    wait_until(
        lambda: arrived.extend(segments(next_packet(port))) or len(arrived) >= len(segments(packet))
    )
    assert arrived == segments(packet)


@pytest.mark.tools("ethtool")
def test_our_segments_equal_the_kernels(cable):
    cable.device.run("ethtool", "-K", "eth0", "tx", "off")
    port, far_port = cable.open_port(), cable.open_port(cable.device)
    for carrier in CARRIERS.values():
        packet = unfinished(carrier / TCP(flags="APF") / DATA, 1000)
        assert far_port.write(packet) is None
        assert [next_packet(port) for _ in range(3)] == segments(packet)


def test_what_this_host_sends_is_never_read(cable):
    port, wire = cable.open_port(), raw_socket(cable.device)
    assert port.write(PACKET) is None
    raw_socket(cable.agent).send(raw_packet(70))
    assert {len(wire.recv(999)), len(wire.recv(999))} == {100, 70}
    assert not readable(port)


@pytest.mark.buffers
def test_a_burst_of_500_is_kept_and_an_overflow_is_counted(cable):
    port, wire, packet = cable.open_port(), raw_socket(cable.device), raw_packet(1514)
    for _ in range(500):
        wire.send(packet)
    kept = []
    wait_until(lambda: kept.extend(port.read(500)) or len(kept) == 500)
    assert port.kernel_drops() == 0
    for _ in range(20_000):
        wire.send(packet)
    wait_until(lambda: kept.extend(port.read(20_000)) or len(kept) + port.kernel_drops() == 20_500)
    assert port.kernel_drops() > 0


def test_a_packet_over_the_mtu_is_counted_and_the_remedy_named_once(cable, caplog):
    port = cable.open_port()
    assert port.write(with_header(raw_packet(1518, bytes.fromhex("81000005")))) is None
    assert port.write(with_header(raw_packet(1515))) == "too_big"
    assert port.write(unfinished(CARRIERS["ipv4"] / TCP() / DATA, 1461)) == "too_big"
    assert port.write(unfinished(CARRIERS["ipv4"] / TCP() / DATA, 1460)) is None
    assert [record.message.count("ip link set eth0 mtu 1501") for record in caplog.records] == [1]
    for end in (cable.agent, cable.device):
        end.ip("link set eth0 mtu 1501")
    assert port.write(with_header(raw_packet(1515))) is None


def test_a_super_packet_in_gre_gets_its_own_remedy(cable, caplog):
    inner = CARRIERS["ipv4"] / TCP() / DATA
    tunnelled = unfinished(CARRIERS["ipv4"] / GRE() / inner, 1000)
    assert cable.open_port().write(tunnelled) == "too_big"
    assert "tx off` at the sender" in caplog.text


def test_a_veth_peer_with_a_smaller_mtu_is_counted(cable):
    cable.device.ip("link set eth0 mtu 1000")
    assert cable.open_port().write(with_header(raw_packet(1514))) == "port_full"


def test_a_packet_with_an_impossible_header_is_counted(cable):
    port = cable.open_port()
    assert port.write(b"\1\0\0\0\0\0\xff\xff\xff\xff" + raw_packet(60)) == "malformed"
    assert port.write(PACKET) is None


@pytest.mark.parametrize("down_at_start", [False, True])
@pytest.mark.parametrize("end", ["agent", "device"])
def test_a_port_that_is_down_counts_drops_and_recovers(cable, end, down_at_start):
    port = None if down_at_start else cable.open_port()
    getattr(cable, end).ip("link set eth0 down")
    port = port or cable.open_port()
    wait_until(lambda: port.write(PACKET) == "port_down")
    assert port.read(9) == []
    assert not readable(port)
    getattr(cable, end).ip("link set eth0 up")
    cable.device.wait_for_carrier("eth0")
    wire = raw_socket(cable.device)
    wait_until(lambda: port.write(PACKET) is None)
    assert wire.recv(999) == raw_packet(100)
    wire.send(raw_packet(100))
    assert next_packet(port) == PACKET


def test_a_deleted_interface_is_silent_and_down(cable):
    port = cable.open_port()
    cable.agent.ip("link delete eth0")
    assert port.read(9) == []
    assert not readable(port)
    assert port.write(PACKET) == "port_down"


@pytest.mark.tools("ethtool")
def test_the_interface_is_left_as_it_was(cable):
    def settings():
        return cable.agent.ip("-d link show eth0"), cable.agent.run("ethtool", "-k", "eth0").stdout

    before = settings()
    port = cable.open_port()
    assert "promiscuity 1" in settings()[0]
    port.close()
    assert settings() == before


@pytest.mark.parametrize(
    ("name", "message"), [("eth9", "no interface 'eth9'.*eth0"), ("lo", "not Ethernet")]
)
def test_an_unusable_interface_is_refused(cable, name, message):
    with cable.agent.entered(), pytest.raises(InputError, match=message):
        InterfacePort(name)


@pytest.mark.buffers
def test_a_fresh_process_opens_a_port_without_a_warning(cable):
    assert cable.agent.run(sys.executable, "-c", OPEN_A_PORT).stderr == ""


@pytest.mark.tools("setpriv")
def test_a_missing_privilege_is_named(cable):
    command = ["setpriv", "--bounding-set=-net_raw", sys.executable, "-c", OPEN_A_PORT]
    assert "needs CAP_NET_RAW, which" in cable.agent.run(*command, check=False).stderr
