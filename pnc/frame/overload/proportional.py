"""Every backlog is scaled down by one factor, and each flow keeps at least one packet.

Where even that is too much, the flows that have waited longest go.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from pnc.frame.fitting import Fit, Waiting
from pnc.frame.overload.priorities import Priorities
from pnc.frame.trials import Trials
from pnc.schedule import Demand


def _scaled_alike(waiting: Sequence[Waiting], scale: float) -> list[Demand]:
    return [each.scaled(scale) for each in waiting]


class Proportional:
    def __init__(self, priorities: Priorities | None = None) -> None:
        self._scaled = priorities.scaled if priorities else _scaled_alike

    def fit(self, trials: Trials, waiting: Sequence[Waiting]) -> Fit:
        scale, margins = _most_that_could_fit(trials, waiting), growing_margins()
        while True:
            fit = trials.ask(self._scaled(waiting, scale), waiting)
            if len(fit.carried) < len(waiting):
                routable = trials.routable(waiting, fit)
                roomier = _most_that_could_fit(trials, routable)
                if 0 < len(routable) < len(waiting) and roomier > scale:
                    waiting, scale = routable, roomier
                    continue
                waiting = [each for each in routable if each.demand.flow in fit.carried]
            if fit.fits:
                return fit
            if any(d.packets > 1 for d in fit.problem.demands if d.flow in fit.carried):
                scale *= trials.budget_slots / fit.length_slots * next(margins)
            elif len(waiting) > 1:
                count = len(waiting) * trials.budget_slots // fit.length_slots
                waiting = _oldest(waiting, max(count, 1))
                scale, margins = _most_that_could_fit(trials, waiting), growing_margins()
            else:
                return fit


def growing_margins() -> Iterator[float]:
    """Whole slots and single packets do not shrink in proportion, so each new try aims lower."""
    margin = 0.0005
    while True:
        yield 1 - margin
        margin = min(4 * margin, 0.5)


def _oldest(waiting: Sequence[Waiting], count: int) -> list[Waiting]:
    by_age = sorted(waiting, key=lambda each: each.backlog.oldest_slot)
    return sorted(by_age[:count], key=lambda each: each.demand.flow)


def _most_that_could_fit(trials: Trials, waiting: Sequence[Waiting]) -> float:
    """A source sends on one link at a time. This spares the scheduler a huge backlog."""
    sent_bytes: dict[int, int] = defaultdict(int)
    for demand, backlog in waiting:
        sent_bytes[demand.source] += backlog.size_bytes
    scale = 1.0
    for node, size_bytes in sent_bytes.items():
        if best_rate := max(trials.links.bytes_per_slot[node]):
            scale = min(scale, trials.budget_slots * best_rate / size_bytes)
    return scale
