"""Plain TDMA: direct links only, and one of them on air at a time."""

from phy_model.links import LinkState
from pnc.schedule import Demand, Pairing, Problem, Schedule, Scheduler, Transmission


class Tdma(Scheduler):
    """The flows take turns in their order, each for as long as its packets need."""

    repeatable = True

    def schedule(self, problem: Problem) -> Schedule:
        turns = []
        for demand in problem.demands:
            source, destination = path = demand.source, demand.destination
            if rate := problem.links.bytes_per_slot[source][destination]:
                burst = Transmission(demand.flow, path, 0, demand.packets, rate)
                turns.append(Pairing(demand.slots(demand.packets, rate), (burst,)))
        return Schedule(tuple(turns))

    def has_route_for(self, links: LinkState, demand: Demand) -> bool:
        return links.bytes_per_slot[demand.source][demand.destination] > 0
