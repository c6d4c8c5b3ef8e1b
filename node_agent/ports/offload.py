"""The virtio-net header: the checksum and segmentation work that a sender left undone.

A packet keeps its header from port to port, so the far kernel finishes the work, or skips it.
This module does the same work where plain Ethernet is needed. No input makes it raise: a header
that does not fit its packet is ignored, and the packet counts as one.
"""

import struct
from typing import NamedTuple

Payload = bytes | memoryview

# flags, gso_type, hdr_len, gso_size, csum_start, csum_offset; offsets skip this header itself.
_HEADER = struct.Struct("=BBHHHH")
HEADER_BYTES = _HEADER.size
ETHERNET_BYTES = 14
_EMPTY_HEADER = bytes(HEADER_BYTES)

_NEEDS_CHECKSUM = 1
_GSO_ECN = 0x80
_TCP, _UDP = 6, 17
_GSO_PROTOCOLS = {1: _TCP, 4: _TCP, 5: _UDP}
_CHECKSUM_OFFSETS = {_TCP: 16, _UDP: 6}
_VLAN_TYPES = (0x8100, 0x88A8, 0x9100)
_IPV4, _IPV6 = 0x0800, 0x86DD
_IPV6_EXTENSIONS = (0, 43, 60)  # hop-by-hop, routing, destination options
_TCP_FIN_PSH, _TCP_CWR = 0x09, 0x80


class _Layout(NamedTuple):
    """Where a super-packet's parts start, counted from its Ethernet header."""

    network: int
    transport: int
    data: int
    ether_type: int
    protocol: int
    segment_data_bytes: int


def with_header(ethernet: Payload) -> bytes:
    """A finished Ethernet packet, as ports carry it."""
    return _EMPTY_HEADER + ethernet


def with_vlan_tag(packet: Payload, ether_type: int, tag: int) -> bytes:
    """The packet with an outer VLAN tag inserted, and its header's offsets moved to match."""
    flags, kind, linear_bytes, size, start, offset = _HEADER.unpack_from(packet)
    if flags & _NEEDS_CHECKSUM:
        start = min(start + 4, 0xFFFF)
    if linear_bytes:
        linear_bytes = min(linear_bytes + 4, 0xFFFF)
    header = _HEADER.pack(flags, kind, linear_bytes, size, start, offset)
    view, cut = memoryview(packet), HEADER_BYTES + 12
    return b"".join(
        (header, view[HEADER_BYTES:cut], struct.pack("!HH", ether_type, tag), view[cut:])
    )


def is_super_packet(packet: Payload) -> bool:
    """Whether the header asks for segmentation."""
    return len(packet) > HEADER_BYTES and packet[1] != 0


def air_bytes(packet: Payload) -> int:
    """The sum of the Ethernet lengths of the packet's segments."""
    size = len(packet) - HEADER_BYTES
    if size <= 0:
        return 0
    if not packet[1] or (layout := _layout(packet)) is None:
        return size
    return size + (size - layout.data - 1) // layout.segment_data_bytes * layout.data


def longest_segment_bytes(packet: Payload) -> int:
    """The Ethernet length of the packet's longest segment."""
    size = max(len(packet) - HEADER_BYTES, 0)
    layout = _layout(packet)
    return min(size, layout.data + layout.segment_data_bytes) if layout else size


def segments(packet: Payload) -> list[bytes]:
    """The packets that a network card would put on the wire, each behind an empty header."""
    if len(packet) <= HEADER_BYTES:
        return []
    flags, _, _, _, start, offset = _HEADER.unpack_from(packet)
    ethernet = memoryview(packet)[HEADER_BYTES:]
    if layout := _layout(packet):
        return _cut(ethernet, layout, seeded=bool(flags & _NEEDS_CHECKSUM))
    if not flags & _NEEDS_CHECKSUM or start + offset + 2 > len(ethernet):
        return [with_header(ethernet)]
    finished = bytearray(ethernet)
    _store_checksum(finished, start, offset, _word_sum(ethernet[start:]))
    return [_EMPTY_HEADER + finished]


def _layout(packet: Payload) -> _Layout | None:
    """None unless this is a TCP or UDP super-packet. Tunnelled ones cannot be cut here."""
    if not is_super_packet(packet):
        return None
    flags, kind, _, segment_data_bytes, start, _ = _HEADER.unpack_from(packet)
    try:
        at = HEADER_BYTES + 12
        while (ether_type := packet[at] << 8 | packet[at + 1]) in _VLAN_TYPES:
            at += 4
        network = at + 2
        if ether_type == _IPV4 and packet[network] & 15 >= 5:
            protocol, transport = packet[network + 9], network + (packet[network] & 15) * 4
        elif ether_type == _IPV6:
            protocol, transport = packet[network + 6], network + 40
            while protocol in _IPV6_EXTENSIONS:
                protocol, transport = packet[transport], transport + 8 + packet[transport + 1] * 8
        else:
            return None
        data = transport + (max(packet[transport + 12] >> 4, 5) * 4 if protocol == _TCP else 8)
    except IndexError:
        return None
    if (
        protocol != _GSO_PROTOCOLS.get(kind & ~_GSO_ECN)
        or (flags & _NEEDS_CHECKSUM and start != transport - HEADER_BYTES)
        or not 0 < min(segment_data_bytes, len(packet) - data) <= 0xFFFF - (data - network)
    ):
        return None
    network, transport, data = network - HEADER_BYTES, transport - HEADER_BYTES, data - HEADER_BYTES
    return _Layout(network, transport, data, ether_type, protocol, segment_data_bytes)


def _cut(ethernet: memoryview, layout: _Layout, seeded: bool) -> list[bytes]:
    network, transport, data, ether_type, protocol, step = layout
    offset = _CHECKSUM_OFFSETS[protocol]
    if seeded:
        # The sender summed the pseudo-header, so source routes need no reading here.
        seed = _word_sum(ethernet[transport + offset : transport + offset + 2])
        pseudo_header = seed - (len(ethernet) - transport)
    else:
        first, last = (12, 20) if ether_type == _IPV4 else (8, 40)
        pseudo_header = _word_sum(ethernet[network + first : network + last]) + protocol
    headers = bytearray(ethernet[:data])
    headers[transport + offset : transport + offset + 2] = b"\0\0"
    finished = []
    for index, start in enumerate(range(data, len(ethernet), step)):
        segment = headers + ethernet[start : start + step]
        length = len(segment) - transport
        if ether_type == _IPV4:
            _number_ipv4(segment, network, transport, index)
        else:
            struct.pack_into("!H", segment, network + 4, len(segment) - network - 40)
        if protocol == _TCP:
            (sequence,) = struct.unpack_from("!I", segment, transport + 4)
            struct.pack_into("!I", segment, transport + 4, (sequence + start - data) % 2**32)
            if index:
                segment[transport + 13] &= ~_TCP_CWR
            if start + step < len(ethernet):
                segment[transport + 13] &= ~_TCP_FIN_PSH
        else:
            struct.pack_into("!H", segment, transport + 4, length)
        total = pseudo_header + length + _word_sum(segment[transport:])
        _store_checksum(segment, transport, offset, total)
        finished.append(_EMPTY_HEADER + segment)
    return finished


def _number_ipv4(segment: bytearray, network: int, transport: int, index: int) -> None:
    (identifier,) = struct.unpack_from("!H", segment, network + 4)
    length = len(segment) - network
    struct.pack_into("!HH", segment, network + 2, length, (identifier + index) % 2**16)
    segment[network + 10 : network + 12] = b"\0\0"
    _store_checksum(segment, network, 10, _word_sum(segment[network:transport]))


def _word_sum(data: Payload | bytearray) -> int:
    """The ones' complement sum of 16-bit words: 2**16 is 1 modulo 0xFFFF, so one division."""
    return (int.from_bytes(data, "big") << 8 * (len(data) & 1)) % 0xFFFF


def _store_checksum(packet: bytearray, start: int, offset: int, total: int) -> None:
    checksum = -total % 0xFFFF
    if checksum == 0 and offset == _CHECKSUM_OFFSETS[_UDP]:
        checksum = 0xFFFF  # in UDP, zero means "no checksum"
    struct.pack_into("!H", packet, start + offset, checksum)
