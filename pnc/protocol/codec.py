"""Messages to bytes and back. Whatever the bytes, decoding returns a valid message or raises
`PeerError`.

A message is one ZeroMQ part: the protocol version (2 bytes), the length of the body (4 bytes),
both little-endian, and the body in msgpack. A burst goes on with its rows and its payloads.
"""

import struct
import sys
from typing import Annotated, TypeVar

import msgpack
import msgspec
import numpy as np
from msgspec.msgpack import Decoder

from pnc.protocol.messages import FromPnc, Record, Refusal, ToPnc
from pnc.protocol.packets import (
    NO_PACKETS,
    Burst,
    Numbers,
    Packets,
    Payload,
    SizedPackets,
    UniformPackets,
    numbers,
)
from pnc.protocol.setup import MAX_PACKET_BYTES, MAX_SLOT, Count, Name, Node

VERSION = 1
MAX_CONTROL_BYTES = 32 * 2**20
MAX_BURST_BYTES = 256 * 2**20

_PREFIX = struct.Struct("<HI")
_ROW_BYTES = 24
_ARRIVALS, _SIZES, _SEQUENCES = (slice(column, None, 3) for column in range(3))
"""A packet's row: its slot of arrival at the source, its bytes on air, and its place in order."""
_ZERO = numbers((0,))
_SHORTEST_PAYLOAD = 10
_pack = msgpack.Packer().pack

_T = TypeVar("_T")


class PeerError(Exception):
    """Another process sent something that the protocol does not allow."""


class VersionError(PeerError):
    def __init__(self, version: int, name: str) -> None:
        super().__init__(
            f"agent {name!r} speaks protocol version {version} and the PNC speaks version "
            f"{VERSION}: install the same beamslot on both"
        )


class _Greeting(Record, frozen=True, tag="Hello"):
    """How a `Hello` begins in every version."""

    name: Name


class _BurstBody(Record, frozen=True):
    frame: Count
    transmission: Count
    sender: Node
    count: Count
    lengths: list[Annotated[int, msgspec.Meta(ge=_SHORTEST_PAYLOAD, le=MAX_PACKET_BYTES)]] | None


# These check types and limits as they parse, so nothing is built from a message of the wrong shape.
_TO_PNC: Decoder[ToPnc] = Decoder(ToPnc)
_FROM_PNC: Decoder[FromPnc] = Decoder(FromPnc)
_BURST = Decoder(_BurstBody)


def encode(message: Record) -> bytes:
    body: bytes = _pack(msgspec.to_builtins(message, builtin_types=(bytes,)))
    return _PREFIX.pack(VERSION, len(body)) + body


def encode_burst(burst: Burst) -> bytes:
    return b"".join(burst_parts(burst))


def burst_parts(burst: Burst) -> list[Payload]:
    """The encoded burst in pieces, so that its payloads need not be copied twice."""
    packets = burst.packets
    count, payloads = len(packets), None
    if isinstance(packets, UniformPackets):
        rows = numbers((0, packets.packet_bytes, 0)) * count
    else:
        packets = packets.spelled_out()
        rows, payloads = numbers((0, 0, 0)) * count, packets.payloads
        rows[_SIZES], rows[_SEQUENCES] = numbers(packets.sizes), numbers(packets.sequences)
    rows[_ARRIVALS] = packets.arrival_slots
    if sys.byteorder == "big":
        rows.byteswap()
    lengths = None if payloads is None else list(map(len, payloads))
    body = _pack((burst.frame, burst.transmission, burst.sender, count, lengths))
    return [_PREFIX.pack(VERSION, len(body)), body, rows.tobytes(), *(payloads or ())]


def decode_to_pnc(data: Payload) -> ToPnc:
    version, body = _open_control(data)
    if version != VERSION:
        raise VersionError(version, _parse(body, Decoder(_Greeting)).name)
    return _parse(body, _TO_PNC)


def decode_from_pnc(data: Payload) -> FromPnc:
    version, body = _open_control(data)
    if version != VERSION:
        return _parse(body, Decoder(Refusal))
    return _parse(body, _FROM_PNC)


def decode_burst(data: Payload) -> Burst:
    """The payloads are views of `data`, not copies."""
    version, packed, tail = _open(data)
    if version != VERSION:
        raise PeerError(f"a burst of protocol version {version}")
    body = _parse(packed, _BURST)
    offset = body.count * _ROW_BYTES
    lengths = body.lengths
    if offset + sum(lengths or ()) != len(tail) or (
        lengths is not None and len(lengths) != body.count
    ):
        raise PeerError("a burst whose length disagrees with its header")
    rows = _decode_rows(tail[:offset])
    payloads: list[Payload] | None = None
    if lengths is not None:
        payloads = [tail[offset : (offset := offset + length)] for length in lengths]
    return Burst(body.frame, body.transmission, body.sender, _packets_of(rows, payloads))


def _decode_rows(data: memoryview) -> Numbers:
    if data:
        unsigned = np.frombuffer(data, "<u8")
        if unsigned.item(unsigned.argmax()) > MAX_SLOT:
            raise PeerError("a burst with a number out of range")
    rows = numbers()
    rows.frombytes(data)
    if sys.byteorder == "big":
        rows.byteswap()
    return rows


def _packets_of(rows: Numbers, payloads: list[Payload] | None) -> Packets:
    arrival_slots, sizes, sequences = rows[_ARRIVALS], rows[_SIZES], rows[_SEQUENCES]
    if not rows:
        return NO_PACKETS
    if payloads is None and sizes == sizes[:1] * len(sizes) and sequences == _ZERO * len(sizes):
        return UniformPackets.of(arrival_slots, sizes[0])
    return SizedPackets.of(arrival_slots, sizes.tolist(), sequences.tolist(), payloads)


def _open(data: Payload) -> tuple[int, memoryview, memoryview]:
    view = memoryview(data)
    if len(view) < _PREFIX.size:
        raise PeerError("a message too short to have a header")
    version, length = _PREFIX.unpack_from(view)
    end = _PREFIX.size + length
    if length > MAX_CONTROL_BYTES or end > len(view):
        raise PeerError(f"a message that claims a body of {length} bytes")
    return version, view[_PREFIX.size : end], view[end:]


def _open_control(data: Payload) -> tuple[int, memoryview]:
    version, body, tail = _open(data)
    if len(tail):
        raise PeerError("a control message with bytes after its body")
    return version, body


def _parse(body: memoryview, decoder: Decoder[_T]) -> _T:
    try:
        return decoder.decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise PeerError(f"an invalid message: {str(error)[:200]!r}") from None
