"""Routes all flows by the capacity bound's linear program, and lets hops recur within a frame.

A frame too short to fill a pipeline gets MPMH's schedule, so for the same packets this scheduler
is never longer than MPMH. Demand that cannot fit the budget is scaled down in proportion.
"""

from collections.abc import Iterable

from phy_model.links import LinkState
from pnc.schedule import Demand, Problem, Schedule, Scheduler, SchedulerSettings
from pnc.schedulers.mpmh import Mpmh, Share
from pnc.schedulers.pipelined.matchings import Interleaver
from pnc.schedulers.pipelined.routes import Routes

_FILL = 0.92
"""Aiming a little under the budget is cheaper than planning a frame twice."""


class Pipelined(Scheduler):
    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self._mpmh = Mpmh(settings)
        self._routes = Routes(settings)

    def schedule(self, problem: Problem) -> Schedule:
        links, demands, budget_slots = problem
        guard_slots = self.settings.guard_slots
        plain = self._mpmh.schedule(problem)
        self._routes.observe(links, demands, plain.length_slots(guard_slots))
        while True:
            best, slots = plain, plain.length_slots(guard_slots)
            hops = self._hops(links, demands)
            may_shrink = any(demand.packets > 1 for demand in demands)
            if may_shrink and budget_slots < hops.least_slots <= slots:
                needed_slots = hops.least_slots
            else:
                if hops.least_slots < slots - 0.999:
                    interleaved = hops.schedule(guard_slots)
                    if (interleaved_slots := interleaved.length_slots(guard_slots)) < slots:
                        best, slots = interleaved, interleaved_slots
                if slots <= budget_slots or not may_shrink:
                    return best
                needed_slots = slots
            scale = _FILL * budget_slots / needed_slots
            demands = tuple(d._replace(packets=max(1, int(d.packets * scale))) for d in demands)
            plain = self._mpmh.schedule(problem._replace(demands=demands))

    def _hops(self, links: LinkState, demands: Iterable[Demand]) -> Interleaver:
        shares: list[Share] = []
        for demand in demands:
            shares += self._routes.shares(demand) or self._mpmh.shares(links, [demand])
        return Interleaver(links, shares, self._routes.odd_sets)
