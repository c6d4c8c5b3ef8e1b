"""Your own scheduler: one link at a time, the longest queue first, relaying where that is quicker.

beamslot plan example:worked-example --set mac.scheduler=examples/longest_first.py:LongestFirst
"""

from itertools import pairwise

from beamslot import Demand, LinkState, Pairing, Problem, Schedule, Scheduler, Transmission


class LongestFirst(Scheduler):
    def schedule(self, problem: Problem) -> Schedule:
        pairings = []
        for demand in sorted(problem.demands, key=lambda demand: -demand.packets):
            path = self.quickest_path(problem.links, demand)
            for hop, (sender, receiver) in enumerate(pairwise(path)):
                rate = problem.links.bytes_per_slot[sender][receiver]
                sent = Transmission(demand.flow, path, hop, demand.packets, rate)
                pairings.append(Pairing(demand.slots(demand.packets, rate), (sent,)))
        return Schedule(tuple(pairings))

    def quickest_path(self, links: LinkState, demand: Demand) -> tuple[int, ...]:
        rates, source, destination = links.bytes_per_slot, demand.source, demand.destination
        paths: list[tuple[int, ...]] = [(source, destination)]
        if self.settings.max_hops > 1 and not (demand.single_path and rates[source][destination]):
            paths += [(source, relay, destination) for relay in range(links.nodes)]
        usable = [path for path in paths if all(rates[a][b] for a, b in pairwise(path))]
        return min(usable, key=lambda p: sum(1 / rates[a][b] for a, b in pairwise(p)), default=())
