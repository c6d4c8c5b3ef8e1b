"""Which of 802.11's four access categories a packet's DSCP or VLAN priority asks for."""

from node_agent.ports.offload import HEADER_BYTES, Payload
from pnc.protocol.setup import Marks, Priority

_TYPE_AT = HEADER_BYTES + 12
_VLAN_TYPES = b"\x81\x00", b"\x88\xa8"
_IPV4, _IPV6, _ARP = b"\x08\x00", b"\x86\xdd", b"\x08\x06"
_NEIGHBOUR_DISCOVERY = b"\x3a\x87", b"\x3a\x88"  # ICMPv6: a solicitation, an advertisement

_BY_VLAN_PRIORITY: tuple[Priority, ...] = (
    "best_effort",
    "background",
    "background",
    "best_effort",
    "video",
    "video",
    "voice",
    "voice",
)


def _of_dscp(dscp: int) -> Priority:
    if dscp in (44, 46) or dscp >= 48:  # VOICE-ADMIT, EF, and network control
        return "voice"
    if dscp >= 24:  # CS3, AF3x, CS4, AF4x and CS5
        return "video"
    return "background" if dscp in (1, 8) else "best_effort"  # LE and CS1


_BY_DSCP = tuple(map(_of_dscp, range(64)))


def priority_of(packet: Payload, marks: Marks) -> Priority:
    """A packet that is cut short anywhere counts as unmarked from there on."""
    at, vlan_priority = _TYPE_AT, None
    while packet[at : at + 2] in _VLAN_TYPES and len(packet) > at + 2:
        if vlan_priority is None:  # the outer tag's
            vlan_priority = packet[at + 2] >> 5
        at += 4
    ether_type, header = packet[at : at + 2], bytes(packet[at + 2 : at + 43])
    # A marked packet is no use if the search for its neighbour's address drowns in the flood.
    if ether_type == _ARP or (
        ether_type == _IPV6 and header[6:7] + header[40:] in _NEIGHBOUR_DISCOVERY
    ):
        return "voice"
    if marks == "vlan" or (marks == "both" and vlan_priority):
        return _BY_VLAN_PRIORITY[vlan_priority or 0]
    if ether_type == _IPV4 and len(header) > 1:
        return _BY_DSCP[header[1] >> 2]
    if ether_type == _IPV6 and len(header) > 1:
        return _BY_DSCP[(header[0] & 0x0F) << 2 | header[1] >> 6]
    return "best_effort"
