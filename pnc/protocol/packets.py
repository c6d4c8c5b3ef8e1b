"""Runs of one flow's packets, as queues hold them and bursts carry them.

A synthetic packet is no more than its slot of arrival, so a run of them is one array. Real packets
also have a size, a place in their flow and a payload each. Most bursts hold a packet or two, where
a call to numpy would cost more than all the rest, so the columns are plain arrays and lists.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Payload = bytes | memoryview
Numbers: TypeAlias = "array[int]"
"""Of 64 bits each, so that `np.asarray` reads them without a copy."""
Indices = NDArray[np.intp]


def numbers(values: Iterable[int] = ()) -> Numbers:
    return array("q", values)


def numbers_from(values: NDArray[Any]) -> Numbers:
    return array("q", values.astype(np.int64, copy=False).tobytes())


class Packets(Struct, gc=False):
    """What both kinds can do. Whoever is handed a run owns it, and may extend it."""

    arrival_slots: Numbers
    """When each packet reached its source."""
    size_bytes: int
    """Of all together, as they count on air."""

    def __len__(self) -> int:
        return len(self.arrival_slots)

    @property
    def oldest_slot(self) -> int:
        return self.arrival_slots[0]

    @property
    def memory_bytes(self) -> int:
        raise NotImplementedError

    def sizes_between(self, first: int, end: int) -> list[int]:
        raise NotImplementedError

    def part(self, first: int, end: int) -> "Packets":
        """A copy of those from `first` up to, but without, `end`."""
        raise NotImplementedError

    def select(self, indices: Indices) -> "Packets":
        raise NotImplementedError

    def extend(self, more: Any) -> None:
        """By packets of the same kind."""
        raise NotImplementedError

    def count_within(self, count: int, size_bytes: int, first: int = 0) -> int:
        """How many packets from `first` on stay within both limits."""
        raise NotImplementedError

    def flow_order(self) -> Indices | None:
        """The indices that put the packets back in their flow's order, if they are out of it."""
        raise NotImplementedError

    def as_of_flow(self, packet_bytes: int | None, has_payloads: bool) -> "Packets | None":
        """These as packets of a flow of that one size, or of any size. None if they are not."""
        raise NotImplementedError

    def spelled_out(self) -> "SizedPackets":
        """With every column that a burst has on the wire."""
        raise NotImplementedError


class UniformPackets(Packets, gc=False):
    """Synthetic packets. They have one size and no payloads, and their order does not matter."""

    packet_bytes: int

    @classmethod
    def of(cls, arrival_slots: Numbers, packet_bytes: int) -> "UniformPackets":
        return cls(arrival_slots, len(arrival_slots) * packet_bytes, packet_bytes)

    @property
    def memory_bytes(self) -> int:
        return 8 * len(self)

    def sizes_between(self, first: int, end: int) -> list[int]:
        return [self.packet_bytes] * (min(end, len(self)) - first)

    def part(self, first: int, end: int) -> "UniformPackets":
        slots, packet_bytes = self.arrival_slots[first:end], self.packet_bytes
        return UniformPackets(slots, len(slots) * packet_bytes, packet_bytes)

    def select(self, indices: Indices) -> "UniformPackets":
        return self.of(numbers_from(np.asarray(self.arrival_slots)[indices]), self.packet_bytes)

    def extend(self, more: "UniformPackets") -> None:
        self.arrival_slots.extend(more.arrival_slots)
        self.size_bytes += more.size_bytes

    def count_within(self, count: int, size_bytes: int, first: int = 0) -> int:
        return min(count, size_bytes // self.packet_bytes, len(self.arrival_slots) - first)

    def flow_order(self) -> None:
        return None

    def as_of_flow(self, packet_bytes: int | None, has_payloads: bool) -> "Packets | None":
        if packet_bytes == self.packet_bytes:
            return self
        return self.spelled_out() if packet_bytes is None and not has_payloads else None

    def spelled_out(self) -> "SizedPackets":
        sizes = self.sizes_between(0, len(self))
        return SizedPackets(self.arrival_slots, self.size_bytes, sizes, [0] * len(self), None)


class SizedPackets(Packets, gc=False):
    """Real or replayed packets, or synthetic ones whose sizes vary, which have no payloads."""

    sizes: list[int]
    sequences: list[int]
    """Each packet's place in its flow."""
    payloads: list[Payload] | None
    """Each behind a virtio-net header. The manifest of a burst that goes by radio has none."""

    @classmethod
    def of(
        cls,
        arrival_slots: Numbers,
        sizes: list[int],
        sequences: list[int],
        payloads: list[Payload] | None,
    ) -> "SizedPackets":
        return cls(arrival_slots, sum(sizes), sizes, sequences, payloads)

    @property
    def memory_bytes(self) -> int:
        return 24 * len(self) + sum(map(len, self.payloads or ()))

    def sizes_between(self, first: int, end: int) -> list[int]:
        return self.sizes[first:end]

    def part(self, first: int, end: int) -> "SizedPackets":
        sizes = self.sizes[first:end]
        payloads = self.payloads and self.payloads[first:end]
        slots, sequences = self.arrival_slots[first:end], self.sequences[first:end]
        return SizedPackets(slots, sum(sizes), sizes, sequences, payloads)

    def select(self, indices: Indices) -> "SizedPackets":
        chosen: Sequence[int] = indices.tolist()
        return self.of(
            numbers([self.arrival_slots[index] for index in chosen]),
            [self.sizes[index] for index in chosen],
            [self.sequences[index] for index in chosen],
            self.payloads and [self.payloads[index] for index in chosen],
        )

    def extend(self, more: "SizedPackets") -> None:
        self.arrival_slots.extend(more.arrival_slots)
        self.size_bytes += more.size_bytes
        self.sizes.extend(more.sizes)
        self.sequences.extend(more.sequences)
        if self.payloads is not None:
            self.payloads.extend(more.payloads or ())

    def count_within(self, count: int, size_bytes: int, first: int = 0) -> int:
        sizes = self.sizes[first : first + count]
        if sum(sizes) <= size_bytes:
            return len(sizes)
        return bisect_right(list(accumulate(sizes)), size_bytes)

    def flow_order(self) -> Indices | None:
        return None if self.sequences == sorted(self.sequences) else np.argsort(self.sequences)

    def as_of_flow(self, packet_bytes: int | None, has_payloads: bool) -> "Packets | None":
        if has_payloads:
            return self if self.payloads else None
        # A radio hop gives synthetic packets bytes to carry. They end here.
        if packet_bytes is None:
            return self.with_payloads(None)
        is_uniform = self.sizes.count(packet_bytes) == len(self.sizes)
        return UniformPackets.of(self.arrival_slots, packet_bytes) if is_uniform else None

    def spelled_out(self) -> "SizedPackets":
        return self

    def with_payloads(self, payloads: list[Payload] | None) -> "SizedPackets":
        return self.of(self.arrival_slots, self.sizes, self.sequences, payloads)


NO_PACKETS: Packets = UniformPackets.of(numbers(), 1)
"""Shared by all, so it is never extended."""


class BurstKey(Struct, frozen=True, order=True, gc=False):
    frame: int
    transmission: int
    sender: int


class Burst(Struct, frozen=True, gc=False):
    """What one transmission carries. It is sent even when empty, as the receiver waits for it."""

    frame: int
    transmission: int
    sender: int
    packets: Packets

    def carrying(self, packets: Packets) -> "Burst":
        return Burst(self.frame, self.transmission, self.sender, packets)
