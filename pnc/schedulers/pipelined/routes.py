"""Keeps the linear program's routes up to date without solving it for every frame.

Routes are reviewed once enough traffic has passed to judge them by, and solved again only if the
room has changed or the program's prices show that better ones may exist. In real time a thread
solves, and no frame waits for it. A route with a broken link is never given out.
"""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise

from msgspec import Struct

from phy_model.links import LinkState
from pnc.limit import Limit
from pnc.schedule import Demand, Path, SchedulerSettings
from pnc.schedulers.bound import Routing, route_demands
from pnc.schedulers.paths import Share, share_out
from pnc.schedulers.pipelined.clashes import Clashes
from pnc.schedulers.pipelined.matchings import Interleaver

_REVIEW_SLOTS = 500
_STALE = 1.03
_AIR_TIME_COST = 0.01
"""Among routes that are equally quick, prefer those that keep fewer relays busy."""
_REST_S = 0.1
"""In real time, the least pause between solves: the thread shares the interpreter's lock."""


class _Recent(Struct, gc=False):
    """A flow's last demand, and the bytes of all since the last review."""

    demand: Demand
    size_bytes: float


class Routes:
    def __init__(self, settings: SchedulerSettings) -> None:
        self._max_hops = settings.max_hops
        self._thread = ThreadPoolExecutor(1, "routes") if settings.real_time else None
        self._solving: Future[tuple[LinkState, Routing]] | None = None
        self._resting_until_s = 0.0
        self._routing = Routing({}, {}, [])
        self._solved_for: LinkState | None = None
        self._links: LinkState | None = None
        self._usable: dict[int, dict[Path, float]] = {}
        self._recent: dict[int, _Recent] = {}
        self._recent_slots = 0

    @property
    def limits(self) -> list[Limit]:
        return self._routing.limits

    def observe(self, links: LinkState, demands: Iterable[Demand], slots: int) -> None:
        """Take note of a frame's demands, which would take about so many slots."""
        for demand in demands:
            earlier = self._recent.get(demand.flow)
            size_bytes = demand.packets * demand.packet_bytes + (
                earlier.size_bytes if earlier else 0
            )
            self._recent[demand.flow] = _Recent(demand, size_bytes)
        self._recent_slots += slots
        if self._solving and self._solving.done():
            self._solved_for, self._routing = self._solving.result()
            self._solving = self._links = None
        if self._recent_slots >= _REVIEW_SLOTS or self._solved_for is None:
            self._review(links)
        if links is not self._links:
            self._links, rates = links, links.bytes_per_slot
            self._usable = {
                flow: paths
                for flow, paths in self._routing.shares.items()
                if all(rates[a][b] for path in paths for a, b in pairwise(path))
            }

    def shares(self, demand: Demand) -> list[Share]:
        """The demand split over its routes. Empty if it has none yet."""
        return [] if demand.single_path else share_out(demand, self._usable.get(demand.flow, {}))

    def _review(self, links: LinkState) -> None:
        recent, self._recent, self._recent_slots = self._recent, {}, 0
        if self._thread and (self._solving or time.monotonic() < self._resting_until_s):
            return
        totals = [
            Demand(*each.demand)._replace(packets=1, packet_bytes=each.size_bytes)
            for each in recent.values()
        ]
        net = _net_links(links, recent.values())
        if self._still_good(links, net, totals):
            return
        if self._thread:
            self._solving = self._thread.submit(self._solve_and_rest, links, net, totals)
        else:
            self._routing = self._solve(links, net, totals)
            self._solved_for, self._links = links, None

    def _still_good(self, links: LinkState, net: LinkState, totals: Sequence[Demand]) -> bool:
        routing, rates = self._routing, net.bytes_per_slot
        if self._solved_for is None or self._solved_for.bytes_per_slot != links.bytes_per_slot:
            return False
        if any(demand.flow not in routing.shares for demand in totals):
            return False
        shares = [
            Share(demand._replace(packet_bytes=demand.packet_bytes * part), path, 1)
            for demand in totals
            for path, part in routing.shares[demand.flow].items()
        ]
        air_slots = sum(d.packet_bytes / rates[a][b] for d, p, _ in shares for a, b in pairwise(p))
        cost = Interleaver(net, shares, self.limits).least_slots + _AIR_TIME_COST * air_slots
        return cost <= _STALE * sum(d.packet_bytes * routing.slots_per_byte[d.flow] for d in totals)

    def _solve(self, links: LinkState, net: LinkState, totals: Sequence[Demand]) -> Routing:
        cliques = Clashes(links).overloaded_cliques if links.interferes else None
        rates = net.bytes_per_slot
        return route_demands(rates, totals, self._max_hops, _AIR_TIME_COST, 0.002, cliques)

    def _solve_and_rest(
        self, links: LinkState, net: LinkState, totals: Sequence[Demand]
    ) -> tuple[LinkState, Routing]:
        began_s = time.monotonic()
        routing = self._solve(links, net, totals)
        ended_s = time.monotonic()
        self._resting_until_s = ended_s + max(_REST_S, 4 * (ended_s - began_s))
        return links, routing


def _net_links(links: LinkState, recent: Iterable[_Recent]) -> LinkState:
    """The bytes a slot that are left after 802.11ad's overhead, for the busiest flow's packets."""
    busiest = max(recent, key=lambda each: each.size_bytes, default=None)
    if busiest is None or not busiest.demand.timing:
        return links
    demand, rates = busiest.demand, links.bytes_per_slot
    used = {rate for row in rates for rate in row if rate}
    net = {rate: demand.packet_bytes / demand.packet_slots(rate) for rate in used}
    return LinkState([[net.get(rate, 0.0) for rate in row] for row in rates])
