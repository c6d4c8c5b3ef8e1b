"""Routes all flows by the capacity bound's linear program, and lets hops recur within a frame.

A frame too short to fill a pipeline gets MPMH's or FDMAC's schedule, so for the same packets this
scheduler is never longer than either. Demand that cannot fit is scaled down in proportion.
"""

from collections.abc import Iterable

from phy_model.links import LinkState
from pnc.schedule import Demand, Pairing, Problem, Schedule, Scheduler, SchedulerSettings
from pnc.schedulers.fdmac import Fdmac
from pnc.schedulers.mpmh import Mpmh, Share
from pnc.schedulers.pipelined.matchings import Interleaver
from pnc.schedulers.pipelined.routes import Routes

_FILL = 0.92
"""Aiming a little under the budget is cheaper than planning a frame twice."""


class Pipelined(Scheduler):
    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self._mpmh = Mpmh(settings)
        self._fdmac = Fdmac(settings)
        self._routes = Routes(settings)

    def schedule(self, problem: Problem) -> Schedule:
        links, demands, budget_slots = problem
        guard_slots = self.settings.guard_slots
        plain = self._plain(problem)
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
            plain = self._plain(problem._replace(demands=demands))

    def _plain(self, problem: Problem) -> Schedule:
        """The shorter of the paper's two schedules."""
        mpmh, guard_slots = self._mpmh.schedule(problem), self.settings.guard_slots
        rates = problem.links.bytes_per_slot
        if all(rates[demand.source][demand.destination] for demand in problem.demands):
            fdmac = self._fdmac.schedule(problem)
            if fdmac.length_slots(guard_slots) <= mpmh.length_slots(guard_slots):
                # Without relays any order will do, and this one shortens the mean delay.
                return Schedule(tuple(sorted(fdmac.pairings, key=_slots_per_packet)))
        return mpmh

    def _hops(self, links: LinkState, demands: Iterable[Demand]) -> Interleaver:
        shares: list[Share] = []
        for demand in demands:
            shares += self._routes.shares(demand) or self._mpmh.shares(links, [demand])
        return Interleaver(links, shares, self._routes.odd_sets)


def _slots_per_packet(pairing: Pairing) -> float:
    return pairing.slots / sum([sent.packets for sent in pairing.transmissions])
