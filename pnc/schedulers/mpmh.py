"""MPMH as in section V of the paper: every hop is sent once a frame."""

from collections.abc import Iterable
from itertools import islice, pairwise
from operator import attrgetter

from msgspec import Struct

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

_HOP_RANK = 2**62
"""One more hop left outranks any difference of weights."""
_KEPT_DEMANDS = 1024


class Hop(Struct, eq=False):
    """Of a share, as Algorithm 2 sees it."""

    transmission: Transmission
    nodes: int
    """Its two ends, as a bit mask."""
    weight: int
    rank: int
    """The lower, the more hops of its path are left."""
    rank_while_empty: int
    """With its distance from the length of a pairing that holds nothing yet."""
    following: "Hop | None"


_rank_while_empty = attrgetter("rank_while_empty")
_transmission = attrgetter("transmission")


class Mpmh(Scheduler):
    repeatable = True

    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self._rates: list[list[float]] = []
        self._selections: dict[tuple[int, int, bool], dict[Path, float]] = {}
        self._first_hops: dict[Demand, list[Hop]] = {}

    def schedule(self, problem: Problem) -> Schedule:
        links, known = problem.links, self._first_hops
        self._note_rates(links.bytes_per_slot)
        if len(known) > _KEPT_DEMANDS:
            known.clear()
        heads: list[Hop] = []
        for demand in problem.demands:
            hops = known.get(demand)
            if hops is None:
                hops = [first_hop(links, share) for share in self.shares(links, [demand])]
                known[demand] = hops
            heads += hops
        return pair_hops(links, heads)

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
        self._note_rates(rates)
        key = source, destination, demand.single_path
        if key not in self._selections:
            paths = select_paths(rates, source, destination, self.settings.max_hops)
            self._selections[key] = {
                path: min(rates[a][b] for a, b in pairwise(path))
                for path in islice(paths, 1 if demand.single_path else None)
            }
        return self._selections[key]

    def _note_rates(self, rates: list[list[float]]) -> None:
        """Paths and hops depend on the rates alone, and are kept for as long as those hold."""
        if rates is not self._rates:
            if rates != self._rates:
                self._selections.clear()
                self._first_hops.clear()
            self._rates = rates


def first_hop(links: LinkState, share: Share) -> Hop:
    demand, path, packets = share
    hop = None
    for left, index in enumerate(reversed(range(len(path) - 1)), 1):
        sender, receiver = path[index], path[index + 1]
        rate = links.bytes_per_slot[sender][receiver]
        sent = Transmission(demand.flow, path, index, packets, rate)
        weight = demand.slots(packets, rate)
        rank = -left * _HOP_RANK
        hop = Hop(sent, 1 << sender | 1 << receiver, weight, rank, rank + weight, hop)
    assert hop is not None
    return hop


def pair_hops(links: LinkState, heads: list[Hop]) -> Schedule:
    """Algorithm 2, on the first unscheduled hop of each path. Ties go to the earlier path."""
    pairings = []
    while len(heads) > 1:
        pairings.append(_next_pairing(links, heads))
    last = heads[0] if heads else None
    while last:  # the last path has the air to itself
        pairings.append(Pairing(last.weight, (last.transmission,)))
        last = last.following
    return Schedule(tuple(pairings))


def _next_pairing(links: LinkState, heads: list[Hop]) -> Pairing:
    """Visits each path once, and moves its head on by a hop if that hop may join."""
    on_air = OnAir(links) if links.interferes else None
    slots = busy = 0
    chosen, refused = [], set()
    # Lines 6 and 7: most hops left, then nearest to the pairing's length. That order holds until
    # the pairing grows longer.
    visits = sorted(heads, key=_rank_while_empty)
    while visits:
        for hop in visits:
            if busy & hop.nodes:  # line 8
                continue
            if on_air and not on_air.admit(hop.transmission.link):  # lines 11 to 16
                refused.add(hop)
                continue
            busy |= hop.nodes
            chosen.append(hop)
            if hop.weight > slots:
                slots = hop.weight
                break
        else:
            break
        visits = _ranked(heads, slots, busy, refused)
    for hop in chosen:
        if hop.following:
            heads[heads.index(hop)] = hop.following
        else:
            heads.remove(hop)
    return Pairing(slots, tuple(map(_transmission, chosen)))


def _ranked(heads: list[Hop], slots: int, busy: int, refused: set[Hop]) -> list[Hop]:
    """Those that may yet join a pairing of so many slots, in the order of their visits."""
    free = [hop for hop in heads if not hop.nodes & busy and hop not in refused]
    if len(free) > 1:
        free.sort(key=lambda hop: hop.rank + abs(slots - hop.weight))
    return free
