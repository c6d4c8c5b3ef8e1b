"""Bursts as Ethernet packets on a radio hop, and back. No I/O: time is an argument.

Each packet of a burst is cut up by itself, so a lost fragment loses that packet alone. A claimed
burst always ends, whatever is lost. Stray, duplicate, late and malformed fragments change nothing,
and the fragments held never exceed a fixed size.
"""

import math
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pnc.protocol.setup import MAX_QUEUE_BYTES

Heard = list[bytes | None]
"""A burst's packets, with None for each that was lost."""

ETHER_TYPE = b"\x88\xb5"
"""IEEE 802's first type for local experiments."""
REORDER_S = 0.002
"""A radio delivers in order, so a gap before something that has come gets only this long."""
MAX_HELD_BYTES = 2 * MAX_QUEUE_BYTES

_MAGIC = b"bs1"
# Magic, burst, packet number, piece number, pieces, and length, as Ethernet pads short packets.
_HEADER = struct.Struct("!3sIQIIHHH")
_ETHERNET_BYTES = 14
_BODY = _ETHERNET_BYTES + _HEADER.size
_BOOKKEEPING_BYTES = 1024
"""Charged to each fragment for the objects around it, so that tiny ones are bounded too."""


class BurstId(NamedTuple):
    run: int
    frame: int
    transmission: int


class Fragment(NamedTuple):
    burst: BurstId
    packet: int
    piece: int
    pieces: int
    body: bytes


def wrap(
    prefix: bytes, burst: BurstId, packets: Sequence[bytes | memoryview], mtu_bytes: int
) -> Iterator[bytes]:
    """The Ethernet packets that carry a burst, each behind `prefix`, its Ethernet header."""
    room = min(mtu_bytes, 0xFFFF - _ETHERNET_BYTES) - _HEADER.size
    for number, packet in enumerate(packets):
        pieces = max(math.ceil(len(packet) / room), 1)
        for piece in range(pieces):
            body = packet[piece * room : (piece + 1) * room]
            yield prefix + _HEADER.pack(_MAGIC, *burst, number, piece, pieces, len(body)) + body


def unwrap(packet: bytes) -> Fragment | None:
    """The fragment in an Ethernet packet, or None if it is not a whole one."""
    if len(packet) < _BODY or packet[12:_ETHERNET_BYTES] != ETHER_TYPE:
        return None
    magic, run, frame, index, number, piece, pieces, size = _HEADER.unpack_from(
        packet, _ETHERNET_BYTES
    )
    if magic != _MAGIC or piece >= pieces or _BODY + size > len(packet):
        return None
    return Fragment(BurstId(run, frame, index), number, piece, pieces, packet[_BODY : _BODY + size])


@dataclass
class _Arrivals:
    """What has come of one burst."""

    whole: dict[int, bytes] = field(default_factory=dict)
    partial: dict[int, tuple[int, dict[int, bytes]]] = field(default_factory=dict)
    """By packet: how many pieces it has, and those that are here."""
    last_ended: int = -1
    """The highest packet whose last piece is here."""
    held_bytes: int = 0
    heard_s: float = 0.0
    overtaken: bool = False
    """Something of a later burst is here."""
    count: int | None = None
    """From the manifest, once that is here."""

    def add(self, fragment: Fragment) -> bool:
        """Whether the fragment was new."""
        _, number, piece, pieces, body = fragment
        if number in self.whole or (self.count is not None and number >= self.count):
            return False
        expected, bodies = self.partial.setdefault(number, (pieces, {}))
        if pieces != expected or piece in bodies:
            return False
        bodies[piece] = body
        if piece == pieces - 1:
            self.last_ended = max(self.last_ended, number)
        if len(bodies) == pieces:
            self.whole[number] = b"".join([bodies[i] for i in range(pieces)])
            del self.partial[number]
        return True


class Reassembler:
    """The bursts coming from one neighbour, claimed in the order in which it sent them."""

    def __init__(self, grace_s: float, max_held_bytes: int = MAX_HELD_BYTES) -> None:
        self._grace_s = grace_s
        self._max_held_bytes = max_held_bytes
        self._held_bytes = 0
        self._early: dict[BurstId, _Arrivals] = {}
        self._claimed: dict[BurstId, _Arrivals] = {}
        self._ended: deque[BurstId] = deque(maxlen=1024)

    def add(self, fragment: Fragment, now_s: float) -> None:
        cost = len(fragment.body) + _BOOKKEEPING_BYTES
        while self._early and self._held_bytes + cost > self._max_held_bytes:
            self._held_bytes -= self._early.pop(next(iter(self._early))).held_bytes
        if self._held_bytes + cost > self._max_held_bytes:
            return
        arrivals = self._claimed.get(fragment.burst) or self._early.get(fragment.burst)
        if arrivals is None:
            if fragment.burst in self._ended:
                return
            arrivals = self._early[fragment.burst] = _Arrivals()
        if not arrivals.add(fragment):
            return
        arrivals.held_bytes += cost
        self._held_bytes += cost
        if arrivals.count is not None:
            self._note_heard(arrivals, now_s)

    def claim(self, burst: BurstId, count: int, now_s: float) -> None:
        """The neighbour says that it has handed so many packets to its radio."""
        arrivals = self._early.pop(burst, None) or self._claimed.get(burst) or _Arrivals()
        arrivals.whole = {number: p for number, p in arrivals.whole.items() if number < count}
        arrivals.count = count
        arrivals.heard_s = now_s
        self._claimed[burst] = arrivals
        if arrivals.held_bytes:
            self._note_heard(arrivals, now_s)

    def next_deadline_s(self) -> float | None:
        return min((deadline_s for _, deadline_s in self._deadlines()), default=None)

    def take_ended(self, now_s: float) -> list[tuple[BurstId, Heard]]:
        """The claimed bursts that are whole, or on which nothing more is expected by `now_s`."""
        ended = []
        for burst, deadline_s in list(self._deadlines()):
            if deadline_s <= now_s:
                arrivals = self._claimed.pop(burst)
                self._held_bytes -= arrivals.held_bytes
                self._ended.append(burst)
                ended.append((burst, [arrivals.whole.get(i) for i in range(arrivals.count or 0)]))
        return ended

    def _note_heard(self, arrivals: _Arrivals, now_s: float) -> None:
        """Earlier bursts have left the radio. Later ones may be queued in it behind this one."""
        is_earlier = True
        for waiting in self._claimed.values():
            is_earlier = is_earlier and waiting is not arrivals
            if is_earlier:
                waiting.overtaken = True
            else:
                waiting.heard_s = now_s

    def _deadlines(self) -> Iterator[tuple[BurstId, float]]:
        for burst, arrivals in self._claimed.items():
            if len(arrivals.whole) == arrivals.count:
                yield burst, 0.0
            elif arrivals.last_ended + 1 == arrivals.count or arrivals.overtaken:
                yield burst, arrivals.heard_s + min(REORDER_S, self._grace_s)
            else:
                yield burst, arrivals.heard_s + self._grace_s
