"""Turns routed packets into short pairings, so that relays forward while sources still send.

A frame cannot end before its busiest node or limit does. Each pairing is therefore a
maximum-weight matching in which a link weighs the more, the nearer its nodes are to the busiest.
Work is counted in slots, for the nodes and after them for the limits.
"""

from collections.abc import Iterable, Sequence
from math import ceil, exp
from operator import attrgetter

import rustworkx

from phy_model.links import Link, LinkState
from pnc.limit import Limit
from pnc.schedule import Demand, Pairing, Path, Schedule, Transmission
from pnc.schedulers.paths import Share
from pnc.schedulers.pipelined.clashes import Clashes

# Found by trial, on other rooms than those of the benchmark.
_STRIDE = 1 / 8
"""A pairing aims to last this part of the work left, so pairings shorten as the frame ends."""
_FLOOR = 0.15
"""The least part of its aim that a pairing lasts. This bounds their number, and so the CPU time."""
_FEEDING = 0.25
"""What a hop gains of the next hop's urgency, when that one is running out of packets."""
_LEAD_SLOTS = 2
"""Long paths start first, which matters the more, the fewer slots are left."""
_OVERRUN = 0.1
"""The part of its aim by which a pairing may let an idle node become the busiest."""

_weight = attrgetter("weight")


class _Hop:
    """One hop of one path, and the packets now waiting at its sender."""

    def __init__(self, demand: Demand, path: Path, number: int, link: Link) -> None:
        self.flow, self.path, self.number, self.link = demand.flow, path, number, link
        self.sender, self.receiver, self.bytes_per_slot = link
        self.nodes = 1 << self.sender | 1 << self.receiver
        self.demand = demand
        self.packet_slots = self.lone_slots = demand.packet_slots(link.bytes_per_slot)
        """Of each packet in a long burst, and of a burst of one."""
        if demand.timing:
            self.lone_slots = demand.air_slots(1, link.bytes_per_slot)
        self.limits: list[tuple[int, float]] = []
        """Whose work a slot of this hop is besides its nodes', and how much of it."""
        self.hops_after = len(path) - 2 - number
        self.following: _Hop | None = None
        self.waiting = 0
        self.weight = 0.0


class Interleaver:
    """The hops of one frame. `schedule` uses them up."""

    def __init__(self, links: LinkState, shares: Iterable[Share], limits: Sequence[Limit]) -> None:
        self._work = work = [0.0] * (links.nodes + len(limits))
        self._ready: list[_Hop] = []
        for demand, path, packets in shares:
            following = None
            for number in reversed(range(len(path) - 1)):
                ends = path[number], path[number + 1]
                hop = _Hop(demand, path, number, links.link(*ends))
                hop.following, following = following, hop
                slots = packets * hop.packet_slots
                work[hop.sender] += slots
                work[hop.receiver] += slots
                for index, (members, at_once) in enumerate(limits, links.nodes):
                    if ends in members:
                        hop.limits.append((index, 1 / at_once))
                        work[index] += slots / at_once
            hop.waiting = packets
            self._ready.append(hop)

    @property
    def least_slots(self) -> float:
        """No order of these hops takes less."""
        return max(self._work)

    def schedule(self, clashes: Clashes | None, guard_slots: int) -> Schedule:
        """`clashes` is None where nothing interferes."""
        burst_overhead = max((hop.lone_slots - hop.packet_slots for hop in self._ready), default=0)
        shortest = min(3, ceil(self.least_slots * _STRIDE)) + 6 * (guard_slots + burst_overhead)
        pairings = []
        while self._ready:
            most = max(self._work)
            aim = max(shortest, most * _STRIDE)
            chosen = _match(self._weigh(most, aim))
            if clashes:
                chosen = self._without_clashes(chosen, clashes)
            slots = max(shortest, _FLOOR * aim, self._useful_slots(chosen, most, aim))
            pairings.append(self._send(chosen, ceil(max(slots, *[h.lone_slots for h in chosen]))))
        return Schedule(tuple(pairings))

    def _weigh(self, most: float, aim: float) -> dict[int, _Hop]:
        """For each pair of nodes, its heaviest hop."""
        slope, low, lead = 2 / aim, aim / 4, _LEAD_SLOTS / max(most, 1)
        urgency = [exp(slope * (work - most)) + 0.001 for work in self._work]
        heaviest: dict[int, _Hop] = {}
        for hop in self._ready:
            weight = urgency[hop.sender] + urgency[hop.receiver] + lead * hop.hops_after
            for index, part in hop.limits:
                weight += urgency[index] * part
            following = hop.following
            if following and following.waiting * following.packet_slots < low:
                weight += _FEEDING * urgency[following.receiver]
            if (slots := hop.waiting * hop.packet_slots) < aim:
                weight *= (slots / aim) ** 0.25
            hop.weight = weight
            if weight > heaviest.setdefault(hop.nodes, hop).weight:
                heaviest[hop.nodes] = hop
        return heaviest

    def _without_clashes(self, matched: list[_Hop], clashes: Clashes) -> list[_Hop]:
        """What SINR allows of the matching with its gaps filled, or a greedy choice if heavier."""
        kept = _admit(sorted(matched, key=_weight, reverse=True), clashes)
        if len(kept) == len(matched):
            return kept
        ranked = sorted(self._ready, key=_weight, reverse=True)
        choices = _admit(kept + ranked, clashes), _admit(ranked, clashes)
        return max(choices, key=lambda hops: sum(map(_weight, hops)))

    def _useful_slots(self, chosen: list[_Hop], most: float, aim: float) -> float:
        """Until a hop runs out of packets, or a node or limit that is left idle falls behind."""
        slots = aim
        idle_work = self._work.copy()
        for hop in chosen:
            idle_work[hop.sender] = idle_work[hop.receiver] = 0
            for index, _ in hop.limits:
                idle_work[index] = 0
            if (lasts := hop.waiting * hop.packet_slots) < slots:
                slots = lasts
        return min(slots, most - max(idle_work) + _OVERRUN * aim)

    def _send(self, chosen: list[_Hop], slots: int) -> Pairing:
        work, sent, longest = self._work, [], 0.0
        for hop in chosen:
            packets = hop.demand.packets_within(slots, hop.bytes_per_slot)
            if packets >= hop.waiting:
                packets = hop.waiting
                self._ready.remove(hop)
            hop.waiting -= packets
            sent.append(Transmission(hop.flow, hop.path, hop.number, packets, hop.bytes_per_slot))
            used = packets * hop.packet_slots
            on_air = (
                hop.demand.air_slots(packets, hop.bytes_per_slot) if hop.demand.timing else used
            )
            if on_air > longest:
                longest = on_air
            work[hop.sender] -= used
            work[hop.receiver] -= used
            for index, part in hop.limits:
                work[index] -= part * used
            if following := hop.following:
                if not following.waiting:
                    self._ready.append(following)
                following.waiting += packets
        return Pairing(ceil(longest - 1e-10), tuple(sent))


def _match(heaviest: dict[int, _Hop]) -> list[_Hop]:
    graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(
        [(hop.sender, hop.receiver, int(hop.weight * 1e6) + 1) for hop in heaviest.values()]
    )
    matching = rustworkx.max_weight_matching(graph, weight_fn=int)
    return [heaviest[nodes] for nodes in sorted([1 << a | 1 << b for a, b in matching])]


def _admit(hops: Iterable[_Hop], clashes: Clashes) -> list[_Hop]:
    """In order, each hop that can be on air with those admitted before it."""
    chosen: list[_Hop] = []
    on_air = busy = 0
    for hop in hops:
        if hop.nodes & busy or (neighbours := clashes.of(hop.link)).excluded & on_air:
            continue
        if neighbours.disturbing & on_air and clashes.links.failing(
            [each.link for each in (*chosen, hop)]
        ):
            continue
        chosen.append(hop)
        on_air |= neighbours.bit
        busy |= hop.nodes
    return chosen
