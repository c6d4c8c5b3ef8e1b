"""Routes all flows by the capacity bound's linear program, and lets hops recur within a frame.

A frame too short to fill a pipeline gets MPMH's or FDMAC's schedule, so for the same packets this
scheduler is never longer than either. Demand that cannot fit is scaled down in proportion.
"""

from collections.abc import Iterable

from phy_model.links import LinkState
from pnc.schedule import Demand, Pairing, Problem, Schedule, Scheduler, SchedulerSettings
from pnc.schedulers.fdmac import Fdmac
from pnc.schedulers.mpmh import Mpmh
from pnc.schedulers.paths import Share
from pnc.schedulers.pipelined.clashes import Clashes
from pnc.schedulers.pipelined.matchings import Interleaver
from pnc.schedulers.pipelined.routes import Routes

_FILL = 0.95
"""Aiming a little under the budget is cheaper than planning a frame twice."""
_KEPT_LINKS = 2000


class Pipelined(Scheduler):
    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self._mpmh = Mpmh(settings)
        self._fdmac = Fdmac(settings)
        self._routes = Routes(settings)
        self._clashes: Clashes | None = None
        self._stretch = 1.0
        """The last long frame's length, over the least that its hops needed."""

    def schedule(self, problem: Problem) -> Schedule:
        links, demands, budget_slots = problem
        guard_slots = self.settings.guard_slots
        best, slots = self._plain(problem)
        self._routes.observe(links, demands, slots)
        if slots <= 1:
            return best
        while True:
            hops = self._hops(links, demands)
            least_slots = hops.least_slots
            may_shrink = any(demand.packets > 1 for demand in demands)
            needed_slots = min(slots, least_slots * self._stretch)
            if needed_slots <= budget_slots or not may_shrink:
                if least_slots < slots - 0.999:
                    interleaved = hops.schedule(self._clashes_in(links), guard_slots)
                    interleaved_slots = interleaved.length_slots(guard_slots)
                    if 4 * interleaved_slots > budget_slots:
                        self._stretch = interleaved_slots / least_slots
                    if interleaved_slots < slots:
                        best, slots = interleaved, interleaved_slots
                if slots <= budget_slots or not may_shrink:
                    return best
                needed_slots = slots
            scale = _FILL * budget_slots / needed_slots
            demands = tuple(d._replace(packets=max(1, int(d.packets * scale))) for d in demands)
            best, slots = self._plain(problem._replace(demands=demands))

    def _plain(self, problem: Problem) -> tuple[Schedule, int]:
        """The shorter of the paper's two schedules, and its length."""
        mpmh, guard_slots = self._mpmh.schedule(problem), self.settings.guard_slots
        mpmh_slots, rates = mpmh.length_slots(guard_slots), problem.links.bytes_per_slot
        if all(rates[demand.source][demand.destination] for demand in problem.demands):
            fdmac = self._fdmac.schedule(problem)
            if (slots := fdmac.length_slots(guard_slots)) <= mpmh_slots:
                # Without relays any order will do, and this one shortens the mean delay.
                return Schedule(tuple(sorted(fdmac.pairings, key=_slots_per_packet))), slots
        return mpmh, mpmh_slots

    def _hops(self, links: LinkState, demands: Iterable[Demand]) -> Interleaver:
        shares: list[Share] = []
        for demand in demands:
            shares += self._routes.shares(demand) or self._mpmh.shares(links, [demand])
        return Interleaver(links, shares, self._routes.limits)

    def _clashes_in(self, links: LinkState) -> Clashes | None:
        clashes = self._clashes
        if clashes is None or clashes.links is not links or clashes.links_known > _KEPT_LINKS:
            self._clashes = Clashes(links) if links.interferes else None
        return self._clashes


def _slots_per_packet(pairing: Pairing) -> float:
    return pairing.slots / sum([sent.packets for sent in pairing.transmissions])
