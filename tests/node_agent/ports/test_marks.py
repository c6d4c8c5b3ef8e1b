"""The packets are scapy's, and the code points those of the IANA registry."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import ICMPv6EchoRequest, ICMPv6ND_NA, ICMPv6ND_NS, IPv6
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether

from node_agent.ports.marks import priority_of
from node_agent.ports.offload import with_header

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
DSCPS = {
    "background": [1, 8],  # LE, CS1
    "best_effort": [0, 4, 10, 16, 22],  # default, unassigned, AF11, CS2, AF23
    "video": [24, 26, 34, 40],  # CS3, AF31, AF41, CS5
    "voice": [44, 46, 48, 56],  # VOICE-ADMIT, EF, CS6, CS7
}


def ipv4(dscp):
    return IP(src="10.0.0.1", dst="10.0.0.2", tos=dscp << 2 | 3) / UDP()  # ECN is no priority


def ipv6(dscp, payload=UDP):
    return IPv6(src="fd00::1", dst="fd00::2", tc=dscp << 2 | 3, fl=0xFFFFF) / payload()


def priority(packet, marks):
    return priority_of(with_header(bytes(packet)), marks)


@pytest.mark.parametrize("ip", [ipv4, ipv6])
@pytest.mark.parametrize("below", [ETHER, ETHER / Dot1Q(prio=1), ETHER / Dot1AD() / Dot1Q()])
def test_the_dscp_is_read_behind_any_tags(below, ip):
    for wanted, dscps in DSCPS.items():
        assert {priority(below / ip(dscp), "dscp") for dscp in dscps} == {wanted}


def test_the_outer_tag_gives_the_vlan_priority():
    found = [priority(ETHER / Dot1AD(prio=n) / Dot1Q(prio=7) / ipv4(46), "vlan") for n in range(8)]
    assert found[0] == found[3] == priority(ETHER / ipv4(46), "vlan") == "best_effort"
    assert found[1:3] + found[4:] == ["background"] * 2 + ["video"] * 2 + ["voice"] * 2


def test_with_both_a_vlan_priority_wins_unless_it_is_0():
    assert priority(ETHER / Dot1Q(prio=1) / ipv4(46), "both") == "background"
    assert priority(ETHER / Dot1Q(prio=0) / ipv4(46), "both") == "voice"


@pytest.mark.parametrize("marks", ["dscp", "vlan"])
def test_the_search_for_a_neighbour_goes_first(marks):
    arp = ARP(hwsrc=ETHER.src, psrc="10.0.0.1", pdst="10.0.0.2")
    for search in arp, ipv6(0, ICMPv6ND_NS), ipv6(0, ICMPv6ND_NA):
        assert priority(ETHER / search, marks) == "voice"
    assert priority(ETHER / ipv6(0, ICMPv6EchoRequest), marks) == "best_effort"


@pytest.mark.parametrize("ip", [ipv4, ipv6])
def test_a_packet_that_is_cut_short_has_the_marks_that_are_left(ip):
    whole = bytes(ETHER / Dot1Q() / ip(46))
    found = [priority(whole[:size], "both") for size in range(14, len(whole))]
    assert found[:6] == ["best_effort"] * 6
    assert set(found[6:]) == {"voice"}
