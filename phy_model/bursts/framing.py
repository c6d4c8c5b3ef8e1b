"""How packets go on air at one rate: this is the one home of a burst's cost.

Packets are gathered into units, each of which arrives or is lost as a whole. An exchange sends one
or more units and takes their acknowledgement. In the paper's model a unit is a packet and an
exchange is a unit. In 802.11ad a unit is an MPDU, which may hold an A-MSDU, and an exchange is a
PPDU, which may hold an A-MPDU. Times are in slots, with their fractions.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy_model.bursts.ppdu import coding_of_rate, reply_coding

Integers = NDArray[np.int64]

MAX_AMSDU_BYTES = 7935
MAX_AMPDU_BYTES = 262_143
BLOCK_ACK_WINDOW = 64
"""A sender may run this many MPDUs ahead of the oldest one that is not yet acknowledged."""
SIFS_NS = 3000
DELIMITER_BYTES = 4

_MSDU_GROWTH_BYTES = 8 - 14
"""An LLC header takes the place of the Ethernet header."""
_SUBHEADER_BYTES = 14
_MAC_BYTES = 26 + 4
"""The header and the FCS."""
_ACK_BYTES = 14
_BLOCK_ACK_BYTES = 32

MAX_ETHERNET_BYTES = 7920 - _MSDU_GROWTH_BYTES
"""The longest packet that 802.11ad can carry."""


@dataclass(frozen=True)
class Aggregation:
    """A limit of 0 bytes switches that kind off."""

    max_amsdu_bytes: int = MAX_AMSDU_BYTES
    max_ampdu_bytes: int = MAX_AMPDU_BYTES
    max_mpdus: int = BLOCK_ACK_WINDOW

    @property
    def longest_packet_bytes(self) -> int:
        """That some aggregate has room for. With both kinds off, that the standard allows."""
        room_bytes = [
            limit - overhead - _MSDU_GROWTH_BYTES
            for limit, overhead in (
                (self.max_amsdu_bytes, _SUBHEADER_BYTES),
                (self.max_ampdu_bytes, DELIMITER_BYTES + _MAC_BYTES),
            )
            if limit
        ]
        return min(max(room_bytes, default=MAX_ETHERNET_BYTES), MAX_ETHERNET_BYTES)


class Units(NamedTuple):
    packets: Integers
    """How many each unit holds."""
    size_bytes: Integers


class Framing(ABC):
    max_units = 1
    """In one exchange."""
    max_bytes = 0
    """Of an exchange of several units, with their delimiters and padding."""

    @abstractmethod
    def units(self, packet_bytes: Integers) -> Units: ...

    @abstractmethod
    def data_slots(self, size_bytes: int) -> float:
        """From the start of an exchange of so many bytes until they have arrived."""

    @abstractmethod
    def reply_slots(self, units: int) -> float:
        """From then until the next exchange may start."""


class PaperFraming(Framing):
    """The rate already allows for each slot's overhead, so time is in proportion to bytes."""

    def __init__(self, bytes_per_slot: float) -> None:
        self._bytes_per_slot = bytes_per_slot

    def units(self, packet_bytes: Integers) -> Units:
        return Units(np.ones_like(packet_bytes), packet_bytes)

    def data_slots(self, size_bytes: int) -> float:
        return size_bytes / self._bytes_per_slot

    def reply_slots(self, units: int) -> float:
        return 0.0


class DmgFraming(Framing):
    """An exchange is the data, SIFS, an ACK for one MPDU or a block ACK for more, and SIFS."""

    def __init__(self, rate_gbps: float, limits: Aggregation, slot_ns: float) -> None:
        self._coding = coding_of_rate(rate_gbps)
        self._slot_ns = slot_ns
        self.max_amsdu_bytes = min(limits.max_amsdu_bytes, self._coding.most_bytes - _MAC_BYTES)
        self.max_units = limits.max_mpdus if limits.max_ampdu_bytes else 1
        self.max_bytes = min(limits.max_ampdu_bytes, self._coding.most_bytes)
        reply = reply_coding(rate_gbps)
        self._ack_slots = (2 * SIFS_NS + reply.ppdu_ns(_ACK_BYTES)) / slot_ns
        self._block_ack_slots = (2 * SIFS_NS + reply.ppdu_ns(_BLOCK_ACK_BYTES)) / slot_ns

    def units(self, packet_bytes: Integers) -> Units:
        """Each A-MSDU takes packets in order for as long as they fit. A lone one goes bare."""
        msdu_bytes = np.maximum(packet_bytes + _MSDU_GROWTH_BYTES, 0)
        if self.max_amsdu_bytes <= 0 or len(msdu_bytes) == 1:
            return Units(np.ones_like(msdu_bytes), msdu_bytes + _MAC_BYTES)
        starts, ends = laid_out(msdu_bytes + _SUBHEADER_BYTES)
        first_beyond = ends.searchsorted(starts + self.max_amsdu_bytes, "right")
        edges = [0]
        while edges[-1] < len(ends):
            edges.append(max(first_beyond.item(edges[-1]), edges[-1] + 1))
        firsts, packets = np.array(edges[:-1]), np.diff(edges)
        amsdu_bytes = ends[firsts + packets - 1] - starts[firsts]
        return Units(packets, np.where(packets > 1, amsdu_bytes, msdu_bytes[firsts]) + _MAC_BYTES)

    def data_slots(self, size_bytes: int) -> float:
        return self._coding.ppdu_ns(size_bytes) / self._slot_ns

    def reply_slots(self, units: int) -> float:
        return self._ack_slots if units == 1 else self._block_ack_slots


def padded(size_bytes: int) -> int:
    return (size_bytes + 3) & ~3


def laid_out(subframe_bytes: Integers) -> tuple[Integers, Integers]:
    """Where each subframe starts and ends, if all are in a row and start on multiples of four."""
    spans = (subframe_bytes + 3) & ~3
    starts = spans.cumsum() - spans
    return starts, starts + subframe_bytes


class EvenBursts:
    """The cost of lossless bursts of equal packets, in closed form, for schedulers to plan with."""

    def __init__(self, framing: DmgFraming, packet_bytes: int) -> None:
        self._framing = framing
        self._msdu_bytes = max(packet_bytes + _MSDU_GROWTH_BYTES, 0)
        self._per_mpdu = _fitting(self._msdu_bytes + _SUBHEADER_BYTES, framing.max_amsdu_bytes)
        subframe_bytes = DELIMITER_BYTES + self._mpdu_bytes(self._per_mpdu)
        self._stride_bytes = padded(subframe_bytes)
        mpdus = min(_fitting(subframe_bytes, framing.max_bytes), framing.max_units)
        self._full = mpdus * self._per_mpdu
        """The packets of a full exchange."""
        self._full_slots = self._exchange_slots(self._full)
        self._most = self._full
        """The burst's last exchange may have room for one more MPDU, if that is a short one."""
        while mpdus < framing.max_units and self._psdu_bytes(self._most + 1) <= framing.max_bytes:
            self._most += 1

    @property
    def packet_slots(self) -> float:
        """Of each packet in a long burst."""
        return self._full_slots / self._full

    @cached_property
    def least_packet_slots(self) -> float:
        """No burst costs less for each packet. Blocks are whole, so a shorter one may do best."""
        return min(self._exchange_slots(packets) / packets for packets in range(1, self._most + 1))

    def slots(self, packets: int) -> float:
        if packets < 1:
            return 0.0
        full_exchanges = max(-((self._most - packets) // self._full), 0)
        last = packets - full_exchanges * self._full
        return full_exchanges * self._full_slots + self._exchange_slots(last)

    def _exchange_slots(self, packets: int) -> float:
        mpdus = -(-packets // self._per_mpdu)
        data_slots = self._framing.data_slots(self._psdu_bytes(packets))
        return data_slots + self._framing.reply_slots(mpdus)

    def _psdu_bytes(self, packets: int) -> int:
        full_mpdus = (packets - 1) // self._per_mpdu
        last_bytes = self._mpdu_bytes(packets - full_mpdus * self._per_mpdu)
        if not full_mpdus:
            return last_bytes
        return full_mpdus * self._stride_bytes + DELIMITER_BYTES + last_bytes

    def _mpdu_bytes(self, packets: int) -> int:
        if packets == 1:
            return _MAC_BYTES + self._msdu_bytes
        subframe_bytes = _SUBHEADER_BYTES + self._msdu_bytes
        return _MAC_BYTES + (packets - 1) * padded(subframe_bytes) + subframe_bytes


def _fitting(subframe_bytes: int, limit_bytes: int) -> int:
    """How many equal subframes an aggregate holds. One that does not fit goes alone."""
    return max((limit_bytes - subframe_bytes) // padded(subframe_bytes) + 1, 1)
