"""scapy builds every expected packet, checksums included."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import IP, TCP, UDP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrHopByHop, IPv6ExtHdrRouting
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether
from scapy.layers.vxlan import VXLAN
from scapy.utils import checksum

from node_agent.ports.offload import (
    air_bytes,
    longest_segment_bytes,
    segments,
    with_header,
    with_vlan_tag,
)

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
V4 = {"src": "10.9.0.1", "dst": "10.9.0.2"}
V6 = {"src": "fd00::1", "dst": "fd00::2"}
DATA = bytes(i % 251 for i in range(2501))
CARRIERS = {
    "ipv4": ETHER / IP(**V4),
    "ipv4 options": ETHER / IP(**V4, options=[IPOption_Router_Alert()]),
    "vlan": ETHER / Dot1Q(vlan=5) / IP(**V4),
    "ipv6": ETHER / IPv6(**V6),
    "qinq": ETHER / Dot1AD(vlan=7) / Dot1Q(vlan=5) / IPv6(**V6),
    "extensions": ETHER / IPv6(**V6) / IPv6ExtHdrHopByHop() / IPv6ExtHdrDestOpt(),
    "routed": ETHER / IPv6(**V6) / IPv6ExtHdrRouting(addresses=["fd00::9"]),
}
TUNNELS = {
    "vxlan": ETHER / IP(**V4) / UDP(chksum=0) / VXLAN() / CARRIERS["ipv6"],
    "vxlan with checksums": ETHER / IPv6(**V6) / UDP() / VXLAN() / CARRIERS["ipv4 options"],
}


def unfinished(packet, segment_bytes=0):
    """As Linux hands it over: the checksum field holds only the pseudo-header's sum."""
    layer, offset = (TCP, 16) if TCP in packet else (UDP, 6)
    raw = bytearray(bytes(packet))
    start = len(raw) - len(packet[layer])
    struct.pack_into("!H", raw, start + offset, checksum(bytes(raw[start:])))
    kind = 0 if not segment_bytes else 5 if layer is UDP else 1 if IP in packet else 4
    return struct.pack("=BBHHHH", 1, kind, start + 20, segment_bytes, start, offset) + raw


def numbered(carrier, index):
    carrier = carrier.copy()
    if IP in carrier:
        carrier[IP].id = (0xFFFF + index) % 2**16
    return carrier


def tcp(sequence, flags):
    return TCP(seq=sequence % 2**32, flags=flags, options=[("Timestamp", (1, 2))])


@pytest.mark.parametrize("carrier", CARRIERS.values(), ids=CARRIERS)
class TestEveryCarrier:
    def test_tcp_is_cut_as_a_network_card_would(self, carrier):
        packet = unfinished(numbered(carrier, 0) / tcp(-500, "CAPF") / DATA, 1000)
        expected = [
            bytes(numbered(carrier, 0) / tcp(-500, "CA") / DATA[:1000]),
            bytes(numbered(carrier, 1) / tcp(500, "A") / DATA[1000:2000]),
            bytes(numbered(carrier, 2) / tcp(1500, "APF") / DATA[2000:]),
        ]
        assert segments(memoryview(packet)) == list(map(with_header, expected))
        assert air_bytes(packet) == sum(map(len, expected))
        assert longest_segment_bytes(packet) == len(expected[0])

    def test_udp_is_cut_into_datagrams(self, carrier):
        packet = unfinished(numbered(carrier, 0) / UDP() / DATA[:2000], 1000)
        expected = [bytes(numbered(carrier, i) / UDP() / DATA[1000 * i :][:1000]) for i in range(2)]
        assert segments(packet) == list(map(with_header, expected))
        assert air_bytes(packet) == sum(map(len, expected))

    @pytest.mark.parametrize("layer", [TCP, UDP])
    def test_a_checksum_is_finished(self, carrier, layer):
        packet = carrier / layer() / DATA[:333]
        assert segments(unfinished(packet)) == [with_header(bytes(packet))]


@pytest.mark.parametrize("tunnel", TUNNELS.values(), ids=TUNNELS)
def test_tcp_in_a_tunnel_is_cut_with_both_sets_of_headers(tunnel):
    packet = unfinished(numbered(tunnel, 0) / TCP(flags="A") / DATA, 1000)
    expected = [
        bytes(numbered(tunnel, i) / TCP(seq=1000 * i, flags="A") / DATA[1000 * i :][:1000])
        for i in range(3)
    ]
    assert segments(packet) == list(map(with_header, expected))
    assert air_bytes(packet) == sum(map(len, expected))


def test_45_full_segments_cost_45_full_packets_of_air():
    packet = unfinished(CARRIERS["ipv4"] / tcp(0, "A") / bytes(45 * 1448), 1448)
    assert air_bytes(packet) == 45 * 1514


@pytest.mark.parametrize(("carrier", "kind"), [("ipv4", 1), ("ipv6", 4)])
def test_a_packet_merged_by_the_card_is_cut_without_checksum_hints(carrier, kind):
    packet = CARRIERS[carrier] / tcp(0, "A") / DATA
    merged = struct.pack("=BBHHHH", 2, kind, 0, 1000, 0, 0) + bytes(packet)
    assert segments(merged) == segments(unfinished(packet, 1000))


def test_a_udp_checksum_of_zero_is_sent_as_all_ones():
    filler = bytes(CARRIERS["ipv4"] / UDP() / b"\0\0")[40:42]
    (finished,) = segments(unfinished(CARRIERS["ipv4"] / UDP() / filler))
    assert finished[50:52] == b"\xff\xff"


def test_a_vlan_tag_moves_the_offsets_with_it():
    rest = IP(**V4) / TCP() / DATA
    tagged = with_vlan_tag(unfinished(ETHER / rest, 1000), 0x8100, 5)
    assert tagged == unfinished(ETHER / Dot1Q(vlan=5) / rest, 1000)


@settings(max_examples=500)
@given(
    st.sampled_from(
        [unfinished(c / TCP() / DATA[:200], 64) for c in (CARRIERS | TUNNELS).values()]
    ),
    st.dictionaries(st.integers(0, 140), st.integers(0, 255), max_size=5),
    st.integers(0, 500),
)
def test_a_damaged_packet_never_raises_and_is_charged_what_it_becomes(packet, changes, size):
    damaged = bytes(changes.get(at, byte) for at, byte in enumerate(packet))[:size]
    lengths = [len(segment) - 10 for segment in segments(damaged)]
    assert air_bytes(damaged) == sum(lengths)
    assert longest_segment_bytes(damaged) == max(lengths, default=0)
