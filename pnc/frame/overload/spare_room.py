"""Gives the room that a schedule leaves to the flows that were cut, if nobody loses by it.

A burst may be shorter than its pairing, and a flow's nodes may be idle in a longer pairing than its
own. Whether the scheduler would use that room shows only by asking it again. Asking takes time, so
it is rationed, and a flow for which it failed asks for less of its room.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from math import inf

from pnc.frame.fitting import Fit
from pnc.frame.overload.claims import Claim
from pnc.frame.trials import Trials

_WORTH_ASKING = 1.03
_TRIES_PER_FRAME, _MOST_SAVED_TRIES = 0.5, 8.0
"""For asking flow by flow."""
_SMALLER_PART = {1.0: 0.9, 0.9: 0.5, 0.5: 0.2, 0.2: 0.0}
"""What to ask for next, as a part of a flow's room, when the scheduler could not fit a part."""
_FRAMES_REMEMBERED = 256

Packets = Mapping[Claim, int]


class SpareRoom:
    def __init__(self) -> None:
        self._frames = 0
        self._tries = _MOST_SAVED_TRIES
        self._parts: dict[int, float] = {}
        """By flow, the part of its room to ask for, if asking for more has failed."""

    def filled(self, trials: Trials, fit: Fit, claims: Sequence[Claim]) -> Fit:
        """Asks for all the room at once. If that fails, asks flow by flow, the neediest first."""
        self._frames += 1
        self._tries = min(self._tries + _TRIES_PER_FRAME, _MOST_SAVED_TRIES)
        if not self._frames % _FRAMES_REMEMBERED:
            self._parts.clear()
        larger = self._room_for(claims, fit)
        if larger and (better := _try(trials, fit, claims, larger)):
            return better
        for claim, packets in islice(larger.items(), int(self._tries)):
            self._tries -= 1
            if len(larger) > 1 and (better := _try(trials, fit, claims, {claim: packets})):
                fit = better
            else:
                part = self._parts.get(claim.flow, 1.0)
                self._parts[claim.flow] = _SMALLER_PART[part]
        return fit

    def _room_for(self, claims: Sequence[Claim], fit: Fit) -> Packets:
        """The packets to ask for, for each flow that seems to have room for more than it sends."""
        sent_bytes = {claim: claim.bytes_in(fit.carried.get(claim.flow, 0)) for claim in claims}
        cut = [claim for claim in claims if sent_bytes[claim] < claim.size_bytes]
        cut.sort(key=lambda claim: (sent_bytes[claim] - claim.credit_bytes) / claim.weight)
        growths, idle = _growths(fit), _IdleNodes(fit)
        larger = {}
        for claim in cut:
            if part := self._parts.get(claim.flow, 1.0):
                in_place = claim.packets_within(sent_bytes[claim] * growths.get(claim.flow, 0.0))
                sent = fit.carried.get(claim.flow, 0)
                packets = sent + int(part * (idle.take(claim, more_than=in_place) - sent))
                if packets > sent * _WORTH_ASKING:
                    larger[claim] = packets
        return larger


def _try(trials: Trials, fit: Fit, claims: Sequence[Claim], larger: Packets) -> Fit | None:
    """The schedule with those larger demands, if it fits and carries all that was asked."""
    asked = {c: n for c in claims if (n := larger.get(c) or fit.carried.get(c.flow))}
    demands = [claim.waiting.first(packets) for claim, packets in asked.items()]
    answer = trials.ask(demands, [claim.waiting for claim in asked])
    is_whole = all(answer.carried.get(claim.flow) == n for claim, n in asked.items())
    return answer if answer.fits and is_whole else None


def _growths(fit: Fit) -> dict[int, float]:
    """By flow, the factor by which all of its bursts could grow within their pairings."""
    growths: dict[int, float] = {}
    held_slots = fit.held_slots()
    for slots, transmissions in fit.schedule.pairings:
        for sent in transmissions:
            growths[sent.flow] = min(growths.get(sent.flow, inf), slots / next(held_slots))
    return growths


class _IdleNodes:
    """Which nodes are idle in each pairing. Sets of nodes are bit masks."""

    def __init__(self, fit: Fit) -> None:
        self._rates = fit.problem.links.bytes_per_slot
        self._pairings = sorted(fit.schedule.pairings, key=lambda pairing: -pairing.slots)
        self._busy = [
            sum(1 << path[hop] | 1 << path[hop + 1] for _, path, hop, _, _ in transmissions)
            for _, transmissions in self._pairings
        ]

    def take(self, claim: Claim, more_than: int) -> int:
        """What its direct link carries in the longest pairing with room for it, if that is more."""
        demand = claim.waiting.demand
        ends = 1 << demand.source | 1 << demand.destination
        number = next((n for n, busy in enumerate(self._busy) if not busy & ends), None)
        rate = self._rates[demand.source][demand.destination]
        if number is None or not rate:
            return more_than
        held = demand.packets_within(self._pairings[number].slots, rate)
        packets = claim.packets_within(held * demand.packet_bytes)
        if packets > more_than:
            self._busy[number] |= ends
        return max(packets, more_than)
