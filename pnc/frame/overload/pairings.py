"""Max-min shares for a scheduler that sends each hop once a frame, in the pairings that it chose.

A pairing lasts as long as its longest burst. All shares rise together until the pairings fill the
frame. A flow that is then not the longest in any pairing rises further, at no cost to others.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from pnc.frame.fitting import Fit, hop_of
from pnc.frame.overload.claims import Claim, Shares

_PRECISION = 1.002


def sends_each_hop_once(fit: Fit) -> bool:
    hops = set(map(hop_of, fit.schedule.transmissions()))
    return len(hops) == len(fit.size_bytes)


class Pairings:
    """How long one schedule's pairings would be with other numbers of bytes in them."""

    def __init__(self, fit: Fit, claims: Sequence[Claim]) -> None:
        self._claims = claims
        demands = {demand.flow: demand for demand in fit.problem.demands}
        claim_of = {claim.flow: claim for claim in claims}
        self._bursts: list[tuple[Claim, float]] = []
        """Whose each is, and its slots for each byte that the flow sends on all its paths."""
        self._firsts: list[int] = []
        """The first burst of each pairing."""
        idle_slots: float = fit.length_slots
        held_slots = fit.held_slots()
        for pairing in fit.schedule.pairings:
            self._firsts.append(len(self._bursts))
            longest = 0.0
            for flow, *_ in pairing.transmissions:
                demand, slots = demands[flow], next(held_slots)
                longest = max(longest, slots)
                sent_bytes = fit.carried[flow] * demand.packet_bytes
                self._bursts.append((claim_of[flow], slots / sent_bytes))
            idle_slots -= longest
        budget_slots = fit.problem.budget_slots
        self._usable_slots = max(budget_slots - idle_slots, budget_slots / 8)
        self._per_level = np.array([cost * claim.weight for claim, cost in self._bursts])
        self._most_slots = np.array([cost * claim.size_bytes for claim, cost in self._bursts])
        self.level = self._highest_level()
        """The bytes that every flow of weight 1 can have."""

    def shares(self) -> Shares:
        counts = np.diff([*self._firsts, len(self._bursts)])
        room_slots = self._lengths(self.level).repeat(counts).tolist()
        free_bytes: dict[Claim, float] = {}
        for (claim, cost), slots in zip(self._bursts, room_slots, strict=True):
            free_bytes[claim] = min(free_bytes.get(claim, inf), slots / cost)
        return {c: max(self.level * c.weight, free_bytes.get(c, 0.0)) for c in self._claims}

    def _lengths(self, level: float) -> np.ndarray:
        burst_slots = np.minimum(self._per_level * level, self._most_slots)
        return np.maximum.reduceat(burst_slots, self._firsts)

    def _highest_level(self) -> float:
        """By bisection, between the levels at which no flow and every flow has all it wants."""
        low = self._usable_slots / float(np.maximum.reduceat(self._per_level, self._firsts).sum())
        high = max(claim.size_bytes / claim.weight for claim, _ in self._bursts)
        if self._lengths(high).sum() <= self._usable_slots:
            return max(low, high)
        middle = low * _PRECISION  # often no flow is modest enough to leave room
        while high > low * _PRECISION:
            if self._lengths(middle).sum() <= self._usable_slots:
                low = middle
            else:
                high = middle
            middle = (low * high) ** 0.5
        return low
