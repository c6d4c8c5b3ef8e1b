"""The scheduler behind the environment: MPMH, with a priority and a choice to split for each flow.

Any numbers give a schedule that passes the checker, and that carries packets if any have a route.
"""

from collections.abc import Sequence

from pnc.schedule import Problem, Schedule, SchedulerSettings
from pnc.schedulers.hops import Hops
from pnc.schedulers.mpmh import Mpmh


class SteeredMpmh(Mpmh):
    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self.priorities: Sequence[float] = ()
        """By flow. A higher one is paired first, and a negative one waits for all that are not."""
        self.splits: Sequence[bool] = ()

    def schedule(self, problem: Problem) -> Schedule:
        demands = [each._replace(selected=self.splits[each.flow]) for each in problem.demands]
        shares = self.shares(problem.links, demands)
        priorities = [self.priorities[share.demand.flow] for share in shares]
        least = min(max(priorities, default=0), 0)  # if all are negative, the highest still goes
        ranks = {priority: rank for rank, priority in enumerate(sorted(set(priorities)))}
        hops = Hops(problem.links)
        first_hops = [
            hops.first(share, lead_hops=ranks[priority] * self.settings.max_hops)
            for share, priority in zip(shares, priorities, strict=True)
            if priority >= least
        ]
        return hops.pair(first_hops)
