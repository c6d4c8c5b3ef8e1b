"""Which waiting packets a source sends when some of them would pass the delay threshold.

It takes the oldest that will be in time, and passes over the others. So it sends other packets than
it reported, and where sizes vary, those arrive at other times than the PNC planned.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phy_model.timing import whole_slots
from pnc.protocol.listed_slots import unpack_slots
from pnc.protocol.messages import Leg, Send
from pnc.protocol.packets import Indices, Packets, SizedPackets


def oldest_in_time(packets: Packets, head: int, order: Send, threshold_slots: int) -> Indices:
    """Of the packets from `head` on, and counted from there."""
    # On the wall clock, the queue may already hold packets that come after the burst has left.
    end = bisect_right(packets.arrival_slots, order.start_slot, head)
    waiting = end - head
    if order.due_slots:
        due_slots = order.start_slot + unpack_slots(order.due_slots, min(order.packets, waiting))
    elif type(packets) is SizedPackets and all(leg.size_bytes for leg in order.legs):
        return _by_size(packets, head, end, order.legs, threshold_slots)
    else:
        due_slots = _due_slots(order.legs, waiting)
    return _by_place(np.asarray(packets.arrival_slots)[head:end], due_slots - threshold_slots)


def _due_slots(legs: Sequence[Leg], most_packets: int) -> NDArray[np.int64]:
    """For each place in the burst, when a packet there would reach its destination."""
    due = np.concatenate(
        [
            leg.begin_slot
            + leg.slots_per_packet * np.arange(min(leg.packets, most_packets))
            + leg.slots_per_packet
            for leg in legs
        ]
    )
    due_slots: NDArray[np.int64] = np.ceil(due - 1e-9).astype(np.int64)
    return due_slots


def _by_place(arrival_slots: NDArray[np.int64], born_after: NDArray[np.int64]) -> Indices:
    """A place takes the first packet that is young enough for it, or else the next one left.

    Less the place's own number, that is a running maximum.
    """
    places = np.arange(len(born_after))
    chosen: Indices = np.maximum.accumulate(arrival_slots.searchsorted(born_after) - places)
    chosen += places
    return chosen[chosen < len(arrival_slots)]


def _by_size(
    packets: SizedPackets, head: int, end: int, legs: Sequence[Leg], threshold_slots: int
) -> Indices:
    """Fills each leg up to its bytes, for which every relay on the path has room."""
    chosen: list[int] = []
    index, sizes, arrival_slots = head, packets.sizes, packets.arrival_slots
    for leg in legs:
        slots_per_byte = leg.slots_per_packet * leg.packets / leg.size_bytes
        taken_bytes = 0
        while index < end:
            end_bytes = taken_bytes + sizes[index]
            due_slot = whole_slots(leg.begin_slot + end_bytes * slots_per_byte)
            if due_slot - arrival_slots[index] <= threshold_slots:
                if end_bytes > leg.size_bytes:
                    break
                chosen.append(index - head)
                taken_bytes = end_bytes
            index += 1
    return np.array(chosen, np.intp)
