"""Packets in bulk, as queues hold them and bursts carry them: an array row each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Payload = bytes | memoryview
Numbers = NDArray[np.int64]

ARRIVAL, SIZE, SEQUENCE = range(3)
"""The columns: the slot of arrival at the source, bytes of air time, and place in the flow."""
COLUMNS = 3


class Packets:
    """Synthetic packets have no payloads. Real ones have one each, behind a virtio-net header."""

    __slots__ = ("payloads", "rows")

    def __init__(self, rows: Numbers, payloads: list[Payload] | None = None) -> None:
        self.rows = rows
        self.payloads = payloads

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def memory_bytes(self) -> int:
        return self.rows.nbytes + sum(map(len, self.payloads or ()))

    def split(self, count: int) -> tuple["Packets", "Packets"]:
        if count >= len(self.rows):
            return self, NO_PACKETS
        rows, payloads = self.rows, self.payloads
        if payloads is None:
            return Packets(rows[:count]), Packets(rows[count:])
        return Packets(rows[:count], payloads[:count]), Packets(rows[count:], payloads[count:])

    def count_within(self, count: int, size_bytes: int) -> int:
        """How many from the front stay within both limits."""
        return int(self.rows[:count, SIZE].cumsum().searchsorted(size_bytes, "right"))

    def select(self, indices: NDArray[np.intp]) -> "Packets":
        payloads = self.payloads
        if payloads is not None:
            payloads = [payloads[index] for index in indices.tolist()]
        return Packets(self.rows[indices], payloads)

    @staticmethod
    def join(parts: Sequence["Packets"]) -> "Packets":
        parts = [part for part in parts if len(part.rows)]
        if len(parts) < 2:
            return parts[0] if parts else NO_PACKETS
        rows = np.concatenate([part.rows for part in parts])
        if parts[0].payloads is None:
            return Packets(rows)
        return Packets(rows, [payload for part in parts for payload in part.payloads or ()])


NO_PACKETS = Packets(np.empty((0, COLUMNS), np.int64))


class Burst(NamedTuple):
    """What one transmission carries. It is sent even when empty, as the receiver waits for it."""

    frame: int
    transmission: int
    sender: int
    packets: Packets
