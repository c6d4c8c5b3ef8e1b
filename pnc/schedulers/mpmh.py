"""MPMH as in section V of the paper: every hop is sent once a frame."""

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from phy_model.links import LinkState
from pnc.schedule import (
    Demand,
    Pairing,
    Path,
    Problem,
    Schedule,
    Scheduler,
    SchedulerSettings,
    Transmission,
)
from pnc.schedulers.on_air import OnAir
from pnc.schedulers.paths import select_paths, split_packets

Share = tuple[Demand, Path, int]
"""So many packets of a demand, on one path."""
_Hops = list[tuple[int, int, Transmission]]
"""A path's unscheduled hops, last first: (weight, its two nodes as a bit mask, hop)."""


class Mpmh(Scheduler):
    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self._rates: list[list[float]] = []
        self._selections: dict[tuple[int, int, bool], dict[Path, float]] = {}

    def schedule(self, problem: Problem) -> Schedule:
        return pair_hops(problem.links, self.shares(problem.links, problem.demands))

    def shares(self, links: LinkState, demands: Iterable[Demand]) -> list[Share]:
        """Split each demand over its paths, leaving out those that get nothing."""
        shares: list[Share] = []
        for demand in demands:
            paths = self.paths(links, demand)
            if len(paths) == 1:
                shares.append((demand, next(iter(paths)), demand.packets))
            elif paths:
                counts = split_packets(demand.packets, list(paths.values()))
                shares += [(demand, p, n) for p, n in zip(paths, counts, strict=True) if n]
        return shares

    def paths(self, links: LinkState, demand: Demand) -> dict[Path, float]:
        """A flow's paths in the order of selection, each with its bottleneck rate."""
        rates, source, destination = links.bytes_per_slot, demand.source, demand.destination
        if rates[source][destination] and (demand.single_path or not demand.selected):
            return {(source, destination): rates[source][destination]}
        if rates is not self._rates:
            if rates != self._rates:
                self._selections = {}
            self._rates = rates
        key = source, destination, demand.single_path
        if key not in self._selections:
            paths = select_paths(rates, source, destination, self.settings.max_hops)
            self._selections[key] = {
                path: min(rates[a][b] for a, b in pairwise(path))
                for path in islice(paths, 1 if demand.single_path else None)
            }
        return self._selections[key]


def pair_hops(links: LinkState, shares: Iterable[Share]) -> Schedule:
    """Algorithm 2. Ties go to the earlier share."""
    rates = links.bytes_per_slot
    unfinished: list[_Hops] = []
    for demand, path, packets in shares:
        hops = []
        for index in range(len(path) - 2, -1, -1):
            sender, receiver = path[index], path[index + 1]
            rate = rates[sender][receiver]
            hop = Transmission(demand.flow, path, index, packets, rate)
            hops.append((demand.slots(packets, rate), 1 << sender | 1 << receiver, hop))
        unfinished.append(hops)

    pairings = []
    while len(unfinished) > 1:
        pairings.append(_next_pairing(links, unfinished))
        unfinished = [hops for hops in unfinished if hops]
    for hops in unfinished:  # the last path has the air to itself
        pairings += [Pairing(weight, (hop,)) for weight, _, hop in reversed(hops)]
    return Schedule(tuple(pairings))


def _next_pairing(links: LinkState, unfinished: list[_Hops]) -> Pairing:
    """Visits each path once, and takes its next hop out of `unfinished` if that may join."""
    on_air = OnAir(links) if links.interferes else None
    slots = busy = 0
    chosen = []
    unvisited: Sequence[int] = range(len(unfinished))
    while unvisited:
        # Lines 6 and 7: most hops left, then nearest to the pairing's length. That order holds
        # until the pairing grows longer.
        ranked = [(-len(unfinished[n]), abs(slots - unfinished[n][-1][0]), n) for n in unvisited]
        ranked.sort()
        visits = iter(ranked)
        for _, _, number in visits:
            weight, nodes, hop = unfinished[number][-1]
            if busy & nodes or (on_air and not on_air.admit(hop.link)):  # lines 8 to 16
                continue
            busy |= nodes
            chosen.append(hop)
            unfinished[number].pop()
            if weight > slots:
                slots = weight
                break
        unvisited = [n for _, _, n in visits if not unfinished[n][-1][1] & busy]
    return Pairing(slots, tuple(chosen))
