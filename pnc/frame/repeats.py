"""Light frames, for a scheduler that always answers the same problem in the same way.

When little waits, every overload rule offers all of it, and the same few demands come up again and
again. So each demand is built once, and a schedule that recurs is not asked for and checked again.
Any other frame is left to the overload rule.
"""

from collections.abc import Callable, Collection, Sequence
from itertools import chain

from phy_model.links import LinkState
from pnc.frame.fitting import MAX_PACKETS, Fit, Waiting
from pnc.frame.trials import CheckedScheduler, Trials
from pnc.protocol.messages import Backlog

_KEPT_FITS = 4096
_KEPT_SIGHTINGS = 16_384
_KEPT_DEMANDS = 1024
_FEW_FLOWS = 4
_MOST_SIZES = 64
"""So many real packets hardly ever recur with the same sizes, and would take much memory."""

_DemandKey = tuple[int, ...]
"""A flow, its packets, whether criterion (4) marks it, and each size where sizes vary."""
Describe = Callable[[Backlog, LinkState, bool], Waiting]


class Repeats:
    """For one state of the room."""

    def __init__(self, scheduler: CheckedScheduler, links: LinkState, describe: Describe) -> None:
        self.links = links
        self._describe = describe
        self._trials = Trials(scheduler, links, 0)
        slowest = min(filter(None, chain.from_iterable(links.bytes_per_slot)), default=0)
        self._light_bytes = slowest * (scheduler.budget_slots - 1)
        """So much fits into a frame even on the slowest link."""
        self._waiting: dict[_DemandKey, Waiting] = {}
        self._fits: dict[tuple[_DemandKey, ...], Fit] = {}
        self._sightings: set[int] = set()

    def fit(self, backlogs: Sequence[Backlog], marked: Collection[int]) -> Fit | None:
        """A frame that carries all of the backlogs, if they are light and have routes."""
        size_bytes, keys = 0, []
        for each in backlogs:
            size_bytes += each.size_bytes
            if each.sizes:
                if each.packets > _MOST_SIZES or each.packets != len(each.sizes):
                    return None
                keys.append((each.flow, each.packets, each.flow in marked, *each.sizes))
            elif each.packets <= MAX_PACKETS:
                keys.append((each.flow, each.packets, each.flow in marked))
            else:
                return None
        if size_bytes > self._light_bytes:
            return None
        key = tuple(keys)
        return self._fits.get(key) or self._ask(key, backlogs, marked)

    def _ask(
        self, key: tuple[_DemandKey, ...], backlogs: Sequence[Backlog], marked: Collection[int]
    ) -> Fit | None:
        try:
            waiting = list(map(self._waiting.__getitem__, key))
        except KeyError:
            waiting = self._learn(key, backlogs, marked)
        fit = self._trials.ask([each.demand for each in waiting], waiting)
        if len(fit.carried) < len(waiting) or not fit.fits:
            return None
        if len(key) <= _FEW_FLOWS or self._was_seen_before(key):
            if len(self._fits) >= _KEPT_FITS:
                self._fits.clear()
            self._fits[key] = fit
        return fit

    def _learn(
        self, key: tuple[_DemandKey, ...], backlogs: Sequence[Backlog], marked: Collection[int]
    ) -> list[Waiting]:
        known = self._waiting
        if len(known) > _KEPT_DEMANDS:
            known.clear()
        for demand_key, backlog in zip(key, backlogs, strict=True):
            if demand_key not in known:
                known[demand_key] = self._describe(backlog, self.links, backlog.flow in marked)
        return [known[demand_key] for demand_key in key]

    def _was_seen_before(self, key: tuple[_DemandKey, ...]) -> bool:
        """Frames of many flows may never recur, and to keep them all would cost time."""
        if (sighting := hash(key)) in self._sightings:
            return True
        if len(self._sightings) >= _KEPT_SIGHTINGS:
            self._sightings.clear()
        self._sightings.add(sighting)
        return False
