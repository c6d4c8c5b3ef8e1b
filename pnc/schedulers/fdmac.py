"""The paper's baselines (section VI-A). They never relay: a flow needs its direct link."""

from math import inf
from operator import itemgetter

from phy_model.links import LinkState
from pnc.schedule import (
    Demand,
    Pairing,
    Problem,
    Schedule,
    Scheduler,
    SchedulerSettings,
    Transmission,
)
from pnc.schedulers.on_air import OnAir


class Fdmac(Scheduler):
    """Greedy colouring, in non-increasing order of slots needed."""

    repeatable = True

    top_bytes_per_slot = inf

    def schedule(self, problem: Problem) -> Schedule:
        links = problem.links
        rates, interferes = links.bytes_per_slot, links.interferes
        waiting = []  # each hop with its slots and its nodes, in plain tuples for speed
        for demand in problem.demands:
            source, destination = path = demand.source, demand.destination
            if rate := min(rates[source][destination], self.top_bytes_per_slot):
                hop = Transmission(demand.flow, path, 0, demand.packets, rate)
                waiting.append(
                    (demand.slots(hop.packets, rate), 1 << source | 1 << destination, hop)
                )
        waiting.sort(key=itemgetter(0), reverse=True)

        pairings = []
        while waiting:
            busy = 0
            chosen, passed_over = [], []
            on_air = OnAir(links) if interferes and len(waiting) > 1 else None
            for entry in waiting:
                _, nodes, hop = entry
                if busy & nodes or (on_air and not on_air.admit(hop.link)):
                    passed_over.append(entry)
                    continue
                busy |= nodes
                chosen.append(hop)
            longest_slots, _, _ = waiting[0]
            pairings.append(Pairing(longest_slots, tuple(chosen)))
            waiting = passed_over
        return Schedule(tuple(pairings))

    def has_route_for(self, links: LinkState, demand: Demand) -> bool:
        return links.bytes_per_slot[demand.source][demand.destination] > 0


class FdmacUniformRate(Fdmac):
    """FDMAC-UR: every link at 1 Gbit/s, or at its own rate if that is lower."""

    repeatable = True

    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self.top_bytes_per_slot = settings.bytes_per_slot_at_1_gbps
