"""When each packet of a burst has reached the receiver, and which of them count as received.

A burst's packets go back to back from the order's first slot. Their `air_slots` are the whole slots
from there to the end of each: 1, 1, 2 for three packets on a link that carries two a slot.
Under 802.11ad's timing, or with errors and retries, the order lists them, and each packet's fate.
"""

from functools import lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from node_agent.station.counter import FlowCounter
from phy_model.bursts.attempts import ARRIVED, DROP_REASONS
from phy_model.timing import slots_for
from pnc.protocol.listed_slots import unpack_slots
from pnc.protocol.messages import Receive
from pnc.protocol.packets import NO_PACKETS, Numbers, Packets, UniformPackets, numbers, numbers_from

_FEW_PACKETS = 24
"""Up to so many, plain Python is faster than numpy."""


def air_slots_of(packets: Packets, bytes_per_slot: float) -> Numbers:
    """The result may be shared, so it must not be changed."""
    count = len(packets.arrival_slots)
    if type(packets) is UniformPackets:
        if count <= _FEW_PACKETS:
            return _of_few_alike(count, packets.packet_bytes, bytes_per_slot)
        sent_bytes = np.arange(1, count + 1) * packets.packet_bytes
    elif count <= _FEW_PACKETS:
        return _of_few(packets.sizes_between(0, count), bytes_per_slot)
    else:
        sent_bytes = np.cumsum(packets.sizes_between(0, count))
    return numbers_from(np.ceil(sent_bytes / bytes_per_slot - 1e-9))


def listed_air_slots(order: Receive, count: int) -> Numbers:
    """A source that passes over stale packets may send fewer than the order lists."""
    return numbers_from(unpack_slots(order.end_slots, count))


def _of_few(sizes: list[int], bytes_per_slot: float) -> Numbers:
    return numbers([slots_for(sent_bytes, bytes_per_slot) for sent_bytes in accumulate(sizes)])


@lru_cache(maxsize=4096)
def _of_few_alike(count: int, packet_bytes: int, bytes_per_slot: float) -> Numbers:
    return _of_few([packet_bytes] * count, bytes_per_slot)


def end_slots_of(start_slot: int, air_slots: Numbers) -> Numbers:
    if len(air_slots) <= _FEW_PACKETS:
        return numbers([start_slot + slots for slots in air_slots])
    return numbers_from(np.asarray(air_slots) + start_slot)


def decoded(
    order: Receive, packets: Packets, air_slots: Numbers, run_end_slot: int, counter: FlowCounter
) -> tuple[Packets, Numbers]:
    """Takes out, and counts, what is lost, or is on air after the run's last slot."""
    end_slots = np.asarray(air_slots) + order.start_slot
    kept = end_slots <= run_end_slot
    counter.cut(_those(packets, ~kept))
    if order.fates:
        fates = np.frombuffer(order.fates.ljust(len(kept), b"\0"), np.uint8, len(kept))
        for fate, reason in DROP_REASONS.items():
            counter.drop(reason, _those(packets, kept & (fates == fate)))
        kept &= fates == ARRIVED
    if order.losses:
        sizes, rate = np.array(packets.sizes_between(0, len(packets))), order.bytes_per_slot
        first_slots = order.start_slot + sizes.cumsum() / rate - sizes / rate + 1e-6
        for loss in order.losses:
            lost = kept & (end_slots > loss.first_slot) & (first_slots < loss.end_slot)
            counter.drop(loss.reason, _those(packets, lost))
            kept &= ~lost
    return packets.select(np.flatnonzero(kept)), numbers_from(np.asarray(air_slots)[kept])


def _those(packets: Packets, chosen: NDArray[np.bool_]) -> Packets:
    return packets.select(np.flatnonzero(chosen)) if chosen.any() else NO_PACKETS


def in_time(
    packets: Packets,
    start_slot: int,
    air_slots: Numbers,
    threshold_slots: int,
    counter: FlowCounter,
) -> tuple[Packets, Numbers]:
    """Takes out, and counts, what reaches its destination later than the delay threshold."""
    delays = np.asarray(air_slots) + start_slot - np.asarray(packets.arrival_slots)
    kept = np.flatnonzero(delays <= threshold_slots)
    if len(kept) == len(delays):
        return packets, air_slots
    counter.drop("expired", _those(packets, delays > threshold_slots))
    return packets.select(kept), numbers_from(np.asarray(air_slots)[kept])
