"""Reads a pcap or pcapng file of Ethernet packets, for a flow to replay.

A capture is read whole and intact, or refused with the reason. That is why scapy's readers are
not used: they take a damaged file for a shorter one.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from node_agent.ports.capture import ETHERNET_LINK_TYPE, NANOSECOND_PCAP, NS_PER_S
from node_agent.ports.offload import ETHERNET_BYTES
from phy_model.errors import InputError

MAX_CAPTURE_BYTES = 256 << 20

_LINK_NAMES = {0: "loopback", 101: "raw IP", 105: "802.11", 113: "Linux cooked", 127: "radiotap"}
_LINK_NAMES[276] = _LINK_NAMES[113]
# The first four bytes of a pcap give its byte order and the nanoseconds in a tick.
_PCAP_KINDS = {
    struct.pack(order + "I", magic): (order, tick_ns)
    for order in "<>"
    for magic, tick_ns in ((0xA1B2C3D4, 1000), (NANOSECOND_PCAP, 1))
}
_SECTION = b"\n\r\r\n"
_SECTION_ORDERS = {struct.pack(order + "I", 0x1A2B3C4D): order for order in "<>"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6


class _Record(NamedTuple):
    time_ns: int
    data: bytes
    wire_bytes: int
    link_type: int
    trailer_bytes: int  # the frame check sequence, where the capture kept it


class _Interface(NamedTuple):
    link_type: int
    ticks_per_s: int
    offset_s: int
    trailer_bytes: int


def read_capture(path: str | Path) -> list[tuple[float, bytes]]:
    """Each Ethernet packet in file order, with its seconds from the first, never decreasing."""
    content = _load(path)
    if content[:4] != _SECTION and content[:4] not in _PCAP_KINDS:
        raise InputError(
            f"{path}: not a pcap or pcapng file; convert it with `editcap -F pcap IN OUT`"
        )
    packets: list[tuple[float, bytes]] = []
    first_ns = latest_ns = 0
    try:
        for record in _pcapng(content) if content[:4] == _SECTION else _pcap(content):
            if fault := _fault(record):
                raise InputError(f"{path}: packet {len(packets) + 1} {fault}")
            if not packets:
                first_ns = latest_ns = record.time_ns
            latest_ns = max(latest_ns, record.time_ns)
            data = record.data[: len(record.data) - record.trailer_bytes]
            packets.append(((latest_ns - first_ns) / NS_PER_S, data))
    except (struct.error, LookupError):
        raise InputError(
            f"{path}: damaged or cut short after {len(packets)} packets; "
            "`editcap IN OUT` saves the part that can be read"
        ) from None
    if not packets:
        raise InputError(f"{path}: the capture has no packets; choose one that has")
    return packets


def _load(path: str | Path) -> bytes:
    try:
        with open(path, "rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            content = source.read(MAX_CAPTURE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read the capture: {cause}; check the file") from None
    if len(content) > MAX_CAPTURE_BYTES:
        raise InputError(
            f"{path}: a capture may hold at most {MAX_CAPTURE_BYTES >> 20} MiB; "
            "split it with `editcap -c PACKETS IN OUT`"
        )
    return content


def _fault(record: _Record) -> str | None:
    if record.link_type != ETHERNET_LINK_TYPE:
        name = _LINK_NAMES.get(record.link_type, "unknown")
        return (
            f"has link type {record.link_type} ({name}), and only Ethernet (1) can be replayed; "
            "capture on one Ethernet interface, not on `any` or in monitor mode"
        )
    if len(record.data) < record.wire_bytes:
        return (
            f"was truncated to {len(record.data)} of its {record.wire_bytes} bytes; "
            "capture again with no snapshot length (`tcpdump -s 0`)"
        )
    if len(record.data) - record.trailer_bytes < ETHERNET_BYTES:
        return "is shorter than an Ethernet header; remove it with `editcap IN OUT NUMBER`"
    return None


def _take(content: bytes, start: int, size: int) -> bytes:
    if size < 0 or start + size > len(content):
        raise IndexError(start)
    return content[start : start + size]


def _pcap(content: bytes) -> Iterator[_Record]:
    order, tick_ns = _PCAP_KINDS[content[:4]]
    (link,) = struct.unpack_from(order + "I", content, 20)
    trailer_bytes = 2 * (link >> 28) if link & 1 << 26 else 0
    at = 24
    while at < len(content):
        seconds, ticks, size, wire_bytes = struct.unpack_from(order + "4I", content, at)
        time_ns = seconds * NS_PER_S + ticks * tick_ns
        yield _Record(
            time_ns, _take(content, at + 16, size), wire_bytes, link & 0xFFFF, trailer_bytes
        )
        at += 16 + size


def _pcapng(content: bytes) -> Iterator[_Record]:
    order, at, time_ns = "<", 0, 0
    interfaces: list[_Interface] = []
    while at < len(content):
        if content[at : at + 4] == _SECTION:
            order, interfaces = _SECTION_ORDERS[content[at + 8 : at + 12]], []
        kind, block_bytes = struct.unpack_from(order + "II", content, at)
        body = _take(content, at + 8, block_bytes - 12)
        if _take(content, at + block_bytes - 4, 4) != content[at + 4 : at + 8]:
            raise IndexError(at)
        at += block_bytes
        if kind == _INTERFACE:
            interfaces.append(_interface(body, order))
            continue
        if kind in (_PACKET, _OLD_PACKET):
            layout = "5I" if kind == _PACKET else "H2x4I"
            index, high, low, size, wire_bytes = struct.unpack_from(order + layout, body)
            interface, data = interfaces[index], _take(body, 20, size)
            time_ns = (high << 32 | low) * NS_PER_S // interface.ticks_per_s
            time_ns += interface.offset_s * NS_PER_S
            own_trailer_bytes = _flagged_trailer_bytes(body[20 + size + -size % 4 :], order)
        elif kind == _SIMPLE_PACKET:  # has no time of its own, so it follows the last at once
            (wire_bytes,) = struct.unpack_from(order + "I", body)
            interface, data = interfaces[0], body[4 : 4 + wire_bytes]
            own_trailer_bytes = 0
        else:
            continue
        trailer_bytes = own_trailer_bytes or interface.trailer_bytes
        yield _Record(time_ns, data, wire_bytes, interface.link_type, trailer_bytes)


def _options(body: bytes, order: str) -> dict[int, bytes]:
    options, at = {}, 0
    while at < len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        options[code] = _take(body, at + 4, size)
        at += 4 + size + -size % 4
    return options


def _flagged_trailer_bytes(options: bytes, order: str) -> int:
    """Bits 5 to 8 of a packet's flags give the length of its own FCS, or 0 for not known."""
    (flags,) = struct.unpack(order + "I", _options(options, order).get(2, bytes(4)))
    return int(flags >> 5 & 0xF)


def _interface(body: bytes, order: str) -> _Interface:
    options = _options(body[8:], order)
    resolution = options.get(9, b"\6")[0]
    trailer = options.get(13, b"\0")[0]
    return _Interface(
        link_type=struct.unpack_from(order + "H", body)[0],
        ticks_per_s=2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution,
        offset_s=struct.unpack(order + "q", options.get(14, bytes(8)))[0],
        trailer_bytes=trailer if trailer < 8 else trailer // 8,  # writers use bytes or bits
    )
