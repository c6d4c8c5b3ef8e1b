"""Holds delivered packets until the model says that they have arrived, and keeps flows in order.

Relays are empty when a frame ends, so a gap in a flow is known by then to be a loss. The wait for
a missing packet is thus never longer than its frame.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from node_agent.station.counter import FlowCounter
from pnc.protocol.packets import ARRIVAL, SEQUENCE, Numbers, Packets, Payload

Write = Callable[[int, int, Payload], str | None]
"""Takes the source node, the slot and the payload. Returns why it was dropped, if it was."""


@dataclass(slots=True)
class _Held:
    packets: Packets
    due_slots: Numbers
    due_list: list[int]
    released: int = 0


class Outlet:
    """For one flow, at its destination."""

    def __init__(
        self, source: int, counter: FlowCounter, threshold_slots: int, end_slot: int | None
    ) -> None:
        self.length = 0
        self._source = source
        self._counter = counter
        self._threshold_slots = threshold_slots
        self._end_slot = end_slot
        self._of_frame: list[tuple[Packets, Numbers]] = []
        self._held: deque[_Held] = deque()

    @property
    def next_slot(self) -> int | None:
        return self._held[0].due_list[self._held[0].released] if self._held else None

    def accept(self, packets: Packets, end_slots: Numbers) -> None:
        self._of_frame.append((packets, end_slots))
        self.length += len(packets)

    def close_frame(self) -> None:
        if not self._of_frame:
            return
        parts, self._of_frame = self._of_frame, []
        packets, due = parts[0]
        if len(parts) > 1:
            packets = Packets.join([part for part, _ in parts])
            due = np.concatenate([slots for _, slots in parts])
            if packets.payloads is not None:
                order = packets.rows[:, SEQUENCE].argsort()
                packets, due = packets.select(order), np.maximum.accumulate(due[order])
        oldest_slot = min([part.rows.item(0, ARRIVAL) for part, _ in parts])
        if max([slots.item(-1) for _, slots in parts]) - oldest_slot > self._threshold_slots:
            in_time = np.flatnonzero(due - packets.rows[:, ARRIVAL] <= self._threshold_slots)
            self._counter.drop("expired", len(due) - len(in_time))
            self.length -= len(due) - len(in_time)
            packets, due = packets.select(in_time), due[in_time]
        if len(due):
            self._held.append(_Held(packets, due, due.tolist()))

    def release(self, slot: float, write: Write) -> list[int]:
        """Hands on what is due by `slot`, and returns when each of those packets was due."""
        if self._end_slot is not None:
            slot = min(slot, self._end_slot)
        released: list[int] = []
        while self._held:
            held = self._held[0]
            first, last = held.released, bisect_right(held.due_list, slot, held.released)
            if first == last:
                break
            refused = []
            if (payloads := held.packets.payloads) is not None:
                for index in range(first, last):
                    if reason := write(self._source, held.due_list[index], payloads[index]):
                        self._counter.drop(reason, 1)
                        refused.append(index - first)
            # A copy, since a view would keep the whole burst alive until the counter folds it.
            rows, due = held.packets.rows[first:last].copy(), held.due_slots[first:last]
            if refused:
                rows, due = np.delete(rows, refused, axis=0), np.delete(due, refused)
            self._counter.deliver(rows, due)
            released += held.due_list[first:last]
            held.released = last
            if last == len(held.due_list):
                self._held.popleft()
        self.length -= len(released)
        return released
