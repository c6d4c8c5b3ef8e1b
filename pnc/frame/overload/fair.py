"""Weighted max-min in bytes: a flow is cut only where more would take from one that has no more.

The rule first asks for the shares that perfect packing would allow (`limits`). If the scheduler
cannot pack those because it sends each hop only once, the shares are worked out again for the
pairings that it does make (`pairings`). Whatever is then still too long is scaled down, and
room that is left over goes to the flows that can use it (`spare_room`).
"""

from collections.abc import Sequence

from pnc.frame.fitting import Fit, Waiting
from pnc.frame.overload.claims import Claim, Offer, scaled
from pnc.frame.overload.limits import Limits, ideal_offer
from pnc.frame.overload.pairings import Pairings, sends_each_hop_once
from pnc.frame.overload.proportional import growing_margins
from pnc.frame.overload.spare_room import SpareRoom
from pnc.frame.trials import Trials

_CLOSE = 1.03
"""A schedule that is at most this much longer than expected is only scaled down."""
_FRAMES_PER_SEARCH = 8
_MOST_TRIES = 3


class Fair:
    def __init__(self) -> None:
        self._limits = Limits()
        self._spare_room = SpareRoom()
        self._credits_bytes: dict[int, float] = {}
        self._packing = 1.0
        """The share of a frame for which the scheduler can keep its busiest limit at work."""
        self._frames_until_search = 0

    def fit(self, trials: Trials, waiting: Sequence[Waiting]) -> Fit:
        if _is_light(trials, waiting):
            fit = trials.ask([each.scaled(1) for each in waiting], waiting)
            if fit.fits:
                if len(fit.carried) < len(waiting):
                    trials.routable(waiting, fit)
                return fit
        claims = [Claim(each, self._credits_bytes) for each in trials.routable(waiting)]
        if not claims:
            return trials.ask([], [])
        self._limits.note_room(trials.links)
        offer, fit = self._try_ideal(trials, claims)
        if self._packing * _CLOSE < 1 and sends_each_hop_once(fit):
            self._packing = 1.0
            if not fit.fits:
                offer, fit = _try_for_pairings(trials, offer, fit)
        margins = growing_margins()
        while not fit.fits and not offer.is_least:
            scale = trials.budget_slots / fit.length_slots * next(margins)
            offer, fit = _try(trials, scaled(offer.accepted(fit), scale))
        self._credits_bytes.update(offer.credits_bytes(fit))
        if not fit.fits:
            return fit
        accepted = list(offer.accepted(fit))
        filled = self._spare_room.filled(trials, fit, accepted)
        if filled is not fit:
            self._charge_for_whole_slots(accepted, fit, filled)
        return filled

    def _charge_for_whole_slots(self, claims: Sequence[Claim], fit: Fit, filled: Fit) -> None:
        """Spare room is free, except for one slot's worth, which is an advance on the next share.

        So a flow whose share is a quarter of a slot fills one slot in every fourth frame.
        """
        slot_bytes = {sent.flow: sent.bytes_per_slot for sent in filled.schedule.transmissions()}
        for claim in claims:
            flow = claim.flow
            before, after = (claim.bytes_in(each.carried.get(flow, 0)) for each in (fit, filled))
            if before < after < claim.size_bytes:
                credit_bytes = self._credits_bytes[flow] - (after - before)
                self._credits_bytes[flow] = max(credit_bytes, -slot_bytes[flow])

    def _try_ideal(self, trials: Trials, claims: Sequence[Claim]) -> tuple[Offer, Fit]:
        """Asks once, and again only if the answer shows that the limits were far off."""
        limits = self._limits
        self._frames_until_search -= 1
        for _ in range(_MOST_TRIES):
            costs = {claim: limits.costs(trials.links, claim.waiting.demand) for claim in claims}
            guessed = [claim.flow for claim in claims if not limits.knows(claim.flow)]
            offer, fit = _try(trials, ideal_offer(costs, self._packing * trials.budget_slots))
            busiest_slots = limits.learn(fit)
            if not fit.carried or (fit.fits and offer.is_everything):
                break
            self._packing = min(busiest_slots / fit.length_slots, 1.0)
            if len(fit.carried) == len(offer.packets) and any(n in fit.carried for n in guessed):
                self._packing = 1.0
            elif not self._found_limits(fit, busiest_slots):
                break
        return offer, fit

    def _found_limits(self, fit: Fit, busiest_slots: float) -> bool:
        """Poor packing may be the work of a limit that is not known yet."""
        if self._packing * _CLOSE >= 1 or self._frames_until_search > 0:
            return False
        if not fit.fits and sends_each_hop_once(fit):
            return False  # its pairings will be fitted instead
        if not self._limits.find_groups(fit, busiest_slots):
            self._frames_until_search = _FRAMES_PER_SEARCH
            return False
        self._packing = min(self._limits.learn(fit) / fit.length_slots, 1.0)
        return True


def _try_for_pairings(trials: Trials, ideal: Offer, too_long: Fit) -> tuple[Offer, Fit]:
    """Equal shares show the pairings that serve the neediest flows. Others then fill them up.

    The scheduler may pair the fuller demands in a worse way. If it keeps doing so, the shares stay
    equal.
    """
    claims = list(ideal.accepted(too_long))
    level = Pairings(too_long, claims).level
    demands = [c.waiting.first(max(c.packets_within(level * c.weight), 1)) for c in claims]
    equal = trials.ask(demands, [claim.waiting for claim in claims])
    if not equal.carried:
        return ideal, too_long
    pairings = Pairings(equal, claims)
    equal_level = pairings.level
    for _ in range(_MOST_TRIES):
        offer, fit = _try(trials, Offer(pairings.shares()))
        excess = max(fit.length_slots / trials.budget_slots, 1.0)
        if not fit.carried or pairings.level / excess * _CLOSE >= equal_level:
            return offer, fit
        pairings = Pairings(fit, claims)
    return _try(trials, Offer({claim: equal_level * claim.weight for claim in claims}))


def _try(trials: Trials, offer: Offer) -> tuple[Offer, Fit]:
    demands = [claim.waiting.first(packets) for claim, packets in offer.packets.items()]
    return offer, trials.ask(demands, [claim.waiting for claim in offer.packets])


def _is_light(trials: Trials, waiting: Sequence[Waiting]) -> bool:
    """Whether everything would fit over direct links, one after another."""
    rates, slots = trials.links.bytes_per_slot, 0.0
    for demand, backlog in waiting:
        from_source = rates[demand.source]
        if rate := from_source[demand.destination] or max(from_source):
            slots += backlog.size_bytes / rate
    return slots <= trials.budget_slots
