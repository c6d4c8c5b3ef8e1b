"""Each packet whose fate one agent has settled, kept until a tally takes it to the PNC.

The packets travel with the tally that first counts them, so the record and the counts agree even
when an agent is lost.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pnc.protocol.messages import Settled
from pnc.protocol.packets import Packets, UniformPackets
from pnc.protocol.settled import DELIVERED, MAX_ROWS, QUEUED, pack


class _Rows:
    def __init__(self) -> None:
        self.arrival_slots = bytearray()
        self.sizes: list[int] = []
        """Empty for a flow whose packets have one size."""
        self.delay_slots = bytearray()


class Logbook:
    def __init__(self) -> None:
        self._by_outcome: dict[str, _Rows] = defaultdict(_Rows)
        self._is_closed = False

    def note(self, outcome: str, packets: Packets) -> None:
        rows = self._by_outcome[outcome]
        rows.arrival_slots += packets.arrival_slots
        if type(packets) is not UniformPackets:
            rows.sizes += packets.sizes_between(0, len(packets))

    def note_delays(self, delay_slots: NDArray[np.int64]) -> None:
        """Of the delivered packets, in the order in which they were noted."""
        self._by_outcome[DELIVERED].delay_slots += delay_slots.tobytes()

    def close(self) -> None:
        """The run has ended, so the packets that are queued will stay so."""
        self._is_closed = True

    def take(self) -> Iterator[Settled]:
        for outcome in list(self._by_outcome):
            if outcome != QUEUED or self._is_closed:
                yield from _in_parts(outcome, self._by_outcome.pop(outcome))


def _in_parts(outcome: str, rows: _Rows) -> Iterator[Settled]:
    columns = (
        np.frombuffer(rows.arrival_slots, np.int64),
        np.array(rows.sizes, np.int64),
        np.frombuffer(rows.delay_slots, np.int64),
    )
    for first in range(0, len(columns[0]), MAX_ROWS):
        yield Settled(outcome, *(pack(column[first : first + MAX_ROWS]) for column in columns))
