"""Slots under 802.11ad's timing. A link's bytes a slot are then its bare PHY rate."""

import math
from dataclasses import dataclass
from functools import lru_cache

from phy_model.bursts.framing import (
    MAX_ETHERNET_BYTES,
    Aggregation,
    DmgFraming,
    EvenBursts,
    Framing,
    PaperFraming,
)
from phy_model.timing import SlotTiming

USUAL_SEGMENT_BYTES = 1514


@dataclass(frozen=True)
class DmgTiming(SlotTiming):
    aggregation: Aggregation = Aggregation()  # noqa: RUF009 (it is frozen)

    def bytes_per_slot(self, rate_gbps: float) -> float:
        return rate_gbps * 125 * self.slot_us

    def table_bytes_per_slot(self, rate_gbps: float) -> float:
        return self.bytes_per_slot(rate_gbps)

    def burst_slots(self, packets: int, packet_bytes: float, bytes_per_slot: float) -> float:
        """The air time of a burst that loses nothing, with its acknowledgements and gaps."""
        bursts, segments = _even_bursts(self, math.ceil(packet_bytes), bytes_per_slot)
        return bursts.slots(packets * segments)

    def packet_slots(self, packet_bytes: float, bytes_per_slot: float) -> float:
        """What each packet of a long burst costs."""
        bursts, segments = _even_bursts(self, math.ceil(packet_bytes), bytes_per_slot)
        return bursts.packet_slots * segments

    def least_packet_slots(self, packet_bytes: float, bytes_per_slot: float) -> float:
        """What each packet costs at the least, in a burst of any length."""
        bursts, segments = _even_bursts(self, math.ceil(packet_bytes), bytes_per_slot)
        return bursts.least_packet_slots * segments


@lru_cache(1024)
def framing_of(timing: SlotTiming, bytes_per_slot: float) -> Framing:
    if isinstance(timing, DmgTiming):
        return _dmg_framing(timing, bytes_per_slot)
    return PaperFraming(bytes_per_slot)


@lru_cache(1024)
def _dmg_framing(timing: DmgTiming, bytes_per_slot: float) -> DmgFraming:
    rate_gbps = bytes_per_slot / timing.bytes_per_slot(1)
    return DmgFraming(rate_gbps, timing.aggregation, timing.slot_us * 1000)


@lru_cache(4096)
def _even_bursts(
    timing: DmgTiming, packet_bytes: int, bytes_per_slot: float
) -> tuple[EvenBursts, int]:
    """With the segments of each packet: one too long for 802.11ad is a super-packet."""
    is_super = packet_bytes > MAX_ETHERNET_BYTES
    segments = math.ceil(packet_bytes / USUAL_SEGMENT_BYTES) if is_super else 1
    framing = _dmg_framing(timing, bytes_per_slot)
    segment_bytes = math.ceil(packet_bytes / segments)
    return EvenBursts(framing, segment_bytes), segments
