"""Holds delivered packets until the model says that they have arrived, and keeps flows in order.

Relays are empty when a frame ends, so a gap in a flow is known by then to be a loss. The wait for
a missing packet is thus never longer than its frame.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from msgspec import Struct

from node_agent.station.counter import FlowCounter
from node_agent.station.reception import in_time
from pnc.protocol.packets import Numbers, Packets, Payload, SizedPackets, numbers, numbers_from

Write = Callable[[int, int, Payload], str | None]
"""Takes the source node, the slot and the payload. Returns why it was dropped, if it was."""


class _Held(Struct):
    packets: Packets
    due_slots: Numbers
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
        self._of_frame: list[_Held] = []
        self._held: deque[_Held] = deque()

    @property
    def next_slot(self) -> int | None:
        return self._held[0].due_slots[self._held[0].released] if self._held else None

    def waiting(self) -> Iterator[Packets]:
        for held in *self._held, *self._of_frame:
            yield held.packets.part(held.released, len(held.packets))

    def accept(self, packets: Packets, end_slots: Numbers) -> None:
        self._of_frame.append(_Held(packets, end_slots))
        self.length += len(end_slots)

    def close_frame(self) -> None:
        if not self._of_frame:
            return
        bursts, self._of_frame = self._of_frame, []
        held = bursts[0]
        oldest_slot = held.packets.oldest_slot
        if len(bursts) > 1:
            oldest_slot = min([burst.packets.oldest_slot for burst in bursts])
            held = _in_flow_order(bursts)
        if held.due_slots[-1] - oldest_slot > self._threshold_slots:
            self.length -= len(held.due_slots)
            held = _Held(
                *in_time(held.packets, 0, held.due_slots, self._threshold_slots, self._counter)
            )
            self.length += len(held.due_slots)
        if held.due_slots:
            self._held.append(held)

    def release(self, slot: float, write: Write) -> Numbers:
        """Hands on what is due by `slot`, and returns when each of those packets was due."""
        if self._end_slot is not None and slot > self._end_slot:
            slot = self._end_slot
        released = numbers()
        while self._held:
            held = self._held[0]
            packets, due_slots, first = held.packets, held.due_slots, held.released
            if due_slots[first] > slot:
                break
            held.released = end = bisect_right(due_slots, slot, first)
            if end == len(due_slots):
                self._held.popleft()
            if end - first < len(due_slots):
                packets, due_slots = packets.part(first, end), due_slots[first:end]
            released += due_slots
            self._hand_on(packets, due_slots, write)
        self.length -= len(released)
        return released

    def _hand_on(self, packets: Packets, due_slots: Numbers, write: Write) -> None:
        if type(packets) is SizedPackets and packets.payloads:
            source, refused = self._source, []
            for index, payload in enumerate(packets.payloads):
                if reason := write(source, due_slots[index], payload):
                    self._counter.drop(reason, packets.part(index, index + 1))
                    refused.append(index)
            if refused:
                written = np.delete(np.arange(len(due_slots)), refused)
                packets = packets.select(written)
                due_slots = numbers_from(np.asarray(due_slots)[written])
        self._counter.deliver(packets, 0, due_slots)


def _in_flow_order(bursts: list[_Held]) -> _Held:
    """A packet that overtook another on a faster path is due only when that one is."""
    joined = bursts[0]
    for burst in bursts[1:]:
        joined.packets.extend(burst.packets)
        joined.due_slots.extend(burst.due_slots)
    order = joined.packets.flow_order()
    if order is None:
        return joined
    due_slots = np.maximum.accumulate(np.asarray(joined.due_slots)[order])
    return _Held(joined.packets.select(order), numbers_from(due_slots))
