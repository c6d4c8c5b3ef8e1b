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
_IP_TYPES = (0x0800, 0x86DD)
_SHORTEST_TUNNEL_BYTES = ETHERNET_BYTES + 20 + 8 + 20
_IPV6_EXTENSIONS = (0, 43, 60)  # hop-by-hop, routing, destination options
_TCP_FIN_PSH, _TCP_CWR = 0x09, 0x80
# gso_type, gso_size and csum_start; then EtherType, IP version and protocol; then TCP's length.
_PLAIN = struct.Struct("=xB2xHH2x12x2sB8xB22xB")
_PLAIN_TCP = 1, 34, b"\x08\x00", 0x45, _TCP


class _Ip(NamedTuple):
    """An IP header. Offsets count from the Ethernet header."""

    version: int
    network: int
    transport: int
    protocol: int


class _Layout(NamedTuple):
    ip: _Ip
    tunnel: _Ip | None
    data: int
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


def is_tunnelled(packet: Payload) -> bool:
    """Whether this is a super-packet in a tunnel, which its header cannot tell a kernel."""
    if not is_super_packet(packet) or _HEADER.unpack_from(packet)[4] < _SHORTEST_TUNNEL_BYTES:
        return False
    layout = _layout(packet)
    return bool(layout and layout.tunnel)


def air_bytes(packet: Payload) -> int:
    """The sum of the Ethernet lengths of the packet's segments."""
    size = len(packet) - HEADER_BYTES
    if size <= 0:
        return 0
    if not packet[1]:
        return size
    if 94 < size <= 0xFFFF + ETHERNET_BYTES:  # finding the layout costs more than a TAP's read
        kind, step, start, ether_type, version, protocol, words = _PLAIN.unpack_from(packet)
        if (kind, start, ether_type, version, protocol) == _PLAIN_TCP and words >= 0x50:
            data: int = start + (words >> 4) * 4
            if 0 < step <= 0xFFFF + ETHERNET_BYTES - data:
                return size + (size - data - 1) // int(step) * data
    if (layout := _layout(packet)) is None:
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
    """None unless this is a TCP or UDP super-packet, bare or inside one UDP tunnel."""
    if not is_super_packet(packet):
        return None
    flags, kind, _, segment_data_bytes, start, _ = _HEADER.unpack_from(packet)
    ethernet = memoryview(packet)[HEADER_BYTES:]
    try:
        at = 12
        while (ether_type := ethernet[at] << 8 | ethernet[at + 1]) in _VLAN_TYPES:
            at += 4
        ip = _ip_header(ethernet, at + 2) if ether_type in _IP_TYPES else None
        tunnel = None
        if ip and flags & _NEEDS_CHECKSUM and start != ip.transport:
            tunnel, ip = ip, _inner_ip_header(ethernet, ip, start)
        if ip is None or ip.protocol != _GSO_PROTOCOLS.get(kind & ~_GSO_ECN):
            return None
        words = max(ethernet[ip.transport + 12] >> 4, 5) if ip.protocol == _TCP else 2
    except IndexError:
        return None
    data = ip.transport + 4 * words
    if not 0 < min(segment_data_bytes, len(ethernet) - data) <= 0xFFFF - (data - at - 2):
        return None
    return _Layout(ip, tunnel, data, segment_data_bytes)


def _ip_header(ethernet: memoryview, at: int) -> _Ip | None:
    version, words = divmod(ethernet[at], 16)
    if version == 4 and words >= 5:
        return _Ip(4, at, at + 4 * words, ethernet[at + 9])
    if version != 6:
        return None
    protocol, transport = ethernet[at + 6], at + 40
    while protocol in _IPV6_EXTENSIONS:
        protocol, transport = ethernet[transport], transport + 8 + ethernet[transport + 1] * 8
    return _Ip(6, at, transport, protocol)


def _inner_ip_header(ethernet: memoryview, outer: _Ip, transport: int) -> _Ip | None:
    """The header that ends at `transport` and whose length field reaches the packet's end.

    Searching for it serves VXLAN, Geneve and their like without knowing any of them.
    """
    if outer.protocol != _UDP:
        return None
    for at in range(max(outer.transport + 8, transport - 256), transport - 19):
        field, uncounted = (at + 2, 0) if ethernet[at] >> 4 == 4 else (at + 4, 40)
        if (ethernet[field] << 8 | ethernet[field + 1]) + uncounted == len(ethernet) - at:
            ip = _ip_header(ethernet, at)
            if ip and ip.transport == transport:
                return ip
    return None


def _cut(ethernet: memoryview, layout: _Layout, seeded: bool) -> list[bytes]:
    ip, tunnel, data, step = layout
    if seeded:
        # The sender summed the pseudo-header, so source routes need no reading here.
        field = ip.transport + _CHECKSUM_OFFSETS[ip.protocol]
        pseudo_header = _word_sum(ethernet[field : field + 2]) - (len(ethernet) - ip.transport)
    else:
        pseudo_header = _pseudo_header(ethernet, ip)
    headers = bytearray(ethernet[:data])
    finished = []
    for index, start in enumerate(range(data, len(ethernet), step)):
        segment = headers + ethernet[start : start + step]
        if ip.protocol == _TCP:
            (sequence,) = struct.unpack_from("!I", segment, ip.transport + 4)
            struct.pack_into("!I", segment, ip.transport + 4, (sequence + start - data) % 2**32)
            if index:
                segment[ip.transport + 13] &= ~_TCP_CWR
            if start + step < len(ethernet):
                segment[ip.transport + 13] &= ~_TCP_FIN_PSH
        _finish(segment, ip, index, pseudo_header)
        if tunnel:
            has_checksum = any(headers[tunnel.transport + 6 : tunnel.transport + 8])
            _finish(
                segment, tunnel, index, _pseudo_header(ethernet, tunnel) if has_checksum else None
            )
        finished.append(_EMPTY_HEADER + segment)
    return finished


def _pseudo_header(ethernet: memoryview, ip: _Ip) -> int:
    """Its sum, without the length."""
    first, last = (12, 20) if ip.version == 4 else (8, 40)
    return _word_sum(ethernet[ip.network + first : ip.network + last]) + ip.protocol


def _finish(segment: bytearray, ip: _Ip, index: int, pseudo_header: int | None) -> None:
    """Set the lengths and checksums of an IP header and of the TCP or UDP header behind it."""
    version, network, transport, protocol = ip
    if version == 4:
        (identifier,) = struct.unpack_from("!H", segment, network + 4)
        fields = len(segment) - network, (identifier + index) % 2**16
        struct.pack_into("!HH", segment, network + 2, *fields)
        segment[network + 10 : network + 12] = b"\0\0"
        _store_checksum(segment, network, 10, _word_sum(segment[network:transport]))
    else:
        struct.pack_into("!H", segment, network + 4, len(segment) - network - 40)
    length, offset = len(segment) - transport, _CHECKSUM_OFFSETS[protocol]
    if protocol == _UDP:
        struct.pack_into("!H", segment, transport + 4, length)
    if pseudo_header is not None:
        segment[transport + offset : transport + offset + 2] = b"\0\0"
        total = pseudo_header + length + _word_sum(segment[transport:])
        _store_checksum(segment, transport, offset, total)


def _word_sum(data: Payload | bytearray) -> int:
    """The ones' complement sum of 16-bit words: 2**16 is 1 modulo 0xFFFF, so one division."""
    return (int.from_bytes(data, "big") << 8 * (len(data) & 1)) % 0xFFFF


def _store_checksum(packet: bytearray, start: int, offset: int, total: int) -> None:
    checksum = -total % 0xFFFF
    if checksum == 0 and offset == _CHECKSUM_OFFSETS[_UDP]:
        checksum = 0xFFFF  # in UDP, zero means "no checksum"
    struct.pack_into("!H", packet, start + offset, checksum)
