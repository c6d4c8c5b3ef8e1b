"""One flow's packets in one frame, and what becomes of some of them in one burst."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phy_model.bursts.attempts import Fates, HazardAt, no_hazard, send_units
from phy_model.bursts.dmg_timing import USUAL_SEGMENT_BYTES
from phy_model.bursts.framing import MAX_ETHERNET_BYTES, DmgFraming, Framing, Integers
from phy_model.channels.channel import Floats
from pnc.protocol.messages import Backlog

_SLACK_SLOTS = 1e-9
_MOST_KEPT_PACKETS = 20_000


class Crossing(NamedTuple):
    """The arrays have an entry for each packet, and are never written to."""

    end_slots: Integers
    """From the burst's start. A packet waits for those before it to arrive or be given up."""
    fates: Fates | None
    """None if all arrive."""
    slots: float


class Risk(NamedTuple):
    hazard_at: HazardAt
    draw: Callable[[int], Floats]
    """Gives so many draws."""
    retries: int


NOTHING = Crossing(np.empty(0, np.int64), None, 0.0)
_NO_RISK = Risk(no_hazard, np.ones, 0)


class Cargo:
    """Packets are known by their place in the source's queue."""

    def __init__(self, backlog: Backlog) -> None:
        self.varies = bool(backlog.sizes)
        self._uniform_bytes = backlog.size_bytes // backlog.packets
        if self.varies:
            self._sizes = np.array(backlog.sizes, np.int64)
            self._segment_bytes = self._sizes
            if len(backlog.segment_bytes) >= len(backlog.sizes):
                self._segment_bytes = np.array(backlog.segment_bytes, np.int64)

    def size_bytes(self, places: Integers) -> int:
        return int(self._sizes[places].sum()) if self.varies else len(places) * self._uniform_bytes

    def cross(self, places: Integers, framing: Framing, risk: Risk | None) -> Crossing:
        if not len(places):
            return NOTHING
        if self.varies:
            return self._cross_in_segments(places, framing, risk or _NO_RISK)
        if risk is None and len(places) <= _MOST_KEPT_PACKETS:
            return _cross_safely(len(places), self._uniform_bytes, framing)
        return _cross(np.full(len(places), self._uniform_bytes), framing, risk or _NO_RISK)

    def _cross_in_segments(self, places: Integers, framing: Framing, risk: Risk) -> Crossing:
        """A super-packet arrives with its last segment, and is lost with any of them."""
        sizes, steps = self._sizes[places], self._segment_bytes[places]
        if isinstance(framing, DmgFraming):
            steps = np.where(steps > MAX_ETHERNET_BYTES, USUAL_SEGMENT_BYTES, steps)
        counts = -(-sizes // steps)
        lasts = counts.cumsum() - 1
        if lasts[-1] + 1 == len(sizes):
            return _cross(sizes, framing, risk)
        segment_bytes = steps.repeat(counts)
        segment_bytes[lasts] = sizes - (counts - 1) * steps
        end_slots, fates, slots = _cross(segment_bytes, framing, risk)
        if fates is not None:
            fates = np.maximum.reduceat(fates, lasts - counts + 1)
        return Crossing(end_slots[lasts], fates, slots)


@lru_cache(256)
def _cross_safely(packets: int, packet_bytes: int, framing: Framing) -> Crossing:
    """Frame after frame has the same bursts."""
    return _cross(np.full(packets, packet_bytes), framing, _NO_RISK)


def _cross(packet_bytes: Integers, framing: Framing, risk: Risk) -> Crossing:
    packets, unit_bytes = framing.units(packet_bytes)
    draws = risk.draw(len(unit_bytes))
    outcome = send_units(framing, unit_bytes, risk.hazard_at, draws, risk.retries)
    in_order = np.maximum.accumulate(outcome.end_slots)
    end_slots = np.ceil(in_order - _SLACK_SLOTS).astype(np.int64).repeat(packets)
    fates = outcome.fates.repeat(packets) if outcome.fates.any() else None
    return Crossing(end_slots, fates, outcome.slots)
