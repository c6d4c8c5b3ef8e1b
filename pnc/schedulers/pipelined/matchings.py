"""Turns routed packets into short pairings, so that relays forward while sources still send.

A frame cannot end before its busiest node or odd set does. Each pairing is therefore a
maximum-weight matching in which a link weighs the more, the nearer its nodes are to the busiest.
Work is counted in slots, for the nodes and after them for the odd sets.
"""

from collections.abc import Iterable, Sequence
from math import ceil, exp

import rustworkx

from phy_model.links import Link, LinkState
from pnc.schedule import Demand, Pairing, Path, Schedule, Transmission
from pnc.schedulers.mpmh import Share

# Found by trial, on other rooms than those of the benchmark.
_STRIDE = 1 / 8
"""A pairing aims to last this part of the work left, so pairings shorten as the frame ends."""
_FEEDING = 0.25
"""What a hop gains of the next hop's urgency, when that one is running out of packets."""
_OVERRUN = 0.1
"""The part of its aim by which a pairing may let an idle node become the busiest."""


class _Hop:
    """One hop of one path, and the packets now waiting at its sender."""

    def __init__(self, demand: Demand, path: Path, number: int, link: Link) -> None:
        self.demand, self.path, self.number, self.link = demand, path, number, link
        self.sender, self.receiver, _ = link
        self.nodes = 1 << self.sender | 1 << self.receiver
        self.packet_slots = demand.packet_bytes / link.bytes_per_slot
        self.loads = [(self.sender, 1.0), (self.receiver, 1.0)]
        """Whose work a slot of this hop is, and how much of it."""
        self.following: _Hop | None = None
        self.waiting = 0


class Interleaver:
    """The hops of one frame. `schedule` uses them up."""

    def __init__(
        self, links: LinkState, shares: Iterable[Share], odd_sets: Sequence[frozenset[int]]
    ) -> None:
        self._links = links
        self._work = [0.0] * (links.nodes + len(odd_sets))
        self._ready: list[_Hop] = []
        for demand, path, packets in shares:
            following = None
            for number in reversed(range(len(path) - 1)):
                hop = _Hop(demand, path, number, links.link(path[number], path[number + 1]))
                hop.following, following = following, hop
                for index, group in enumerate(odd_sets, links.nodes):
                    if hop.sender in group and hop.receiver in group:
                        hop.loads.append((index, 1 / (len(group) // 2)))
                for index, part in hop.loads:
                    self._work[index] += part * packets * hop.packet_slots
            hop.waiting = packets
            self._ready.append(hop)

    @property
    def least_slots(self) -> float:
        """No order of these hops takes less."""
        return max(self._work)

    def schedule(self, guard_slots: int) -> Schedule:
        shortest = 2 + 6 * guard_slots
        pairings = []
        while self._ready:
            most = self.least_slots
            aim = max(shortest, most * _STRIDE)
            chosen = self._match(self._weigh(most, aim))
            slots = max(shortest, self._useful_slots(chosen, most, aim))
            pairings.append(self._send(chosen, ceil(max(slots, *[h.packet_slots for h in chosen]))))
        return Schedule(tuple(pairings))

    def _weigh(self, most: float, aim: float) -> dict[int, tuple[float, _Hop]]:
        """For each pair of nodes, its heaviest hop."""
        urgency = [exp(2 * (work - most) / aim) + 0.001 for work in self._work]
        heaviest: dict[int, tuple[float, _Hop]] = {}
        for hop in self._ready:
            weight = 0.0
            for index, part in hop.loads:
                weight += urgency[index] * part
            following = hop.following
            if following and 2 * following.waiting * following.packet_slots < aim:
                weight += _FEEDING * urgency[following.receiver]
            if (filled := hop.waiting * hop.packet_slots / aim) < 1:
                weight *= filled**0.25
            if hop.nodes not in heaviest or weight > heaviest[hop.nodes][0]:
                heaviest[hop.nodes] = weight, hop
        return heaviest

    def _match(self, heaviest: dict[int, tuple[float, _Hop]]) -> list[_Hop]:
        graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
        graph.extend_from_weighted_edge_list(
            [(hop.sender, hop.receiver, int(weight * 1e6) + 1) for weight, hop in heaviest.values()]
        )
        matching = rustworkx.max_weight_matching(graph, weight_fn=int)
        matched = [heaviest[nodes] for nodes in sorted([1 << a | 1 << b for a, b in matching])]
        chosen = [hop for _, hop in matched]
        if not (self._links.interferes and self._links.failing([hop.link for hop in chosen])):
            return chosen
        # Keep what can be kept of the matching, heaviest first, and fill the gaps likewise.
        chosen, busy = [], 0
        for group in matched, heaviest.values():
            for _, hop in sorted(group, key=lambda entry: -entry[0]):
                if not busy & hop.nodes and not (
                    chosen and self._links.failing([h.link for h in (*chosen, hop)])
                ):
                    chosen.append(hop)
                    busy |= hop.nodes
        return chosen

    def _useful_slots(self, chosen: list[_Hop], most: float, aim: float) -> float:
        """Until a hop runs out of packets, or a node that is left idle falls behind."""
        slots = aim
        idle_work = self._work[: self._links.nodes]
        for hop in chosen:
            idle_work[hop.sender] = idle_work[hop.receiver] = 0
            slots = min(slots, hop.waiting * hop.packet_slots)
        return min(slots, most - max(idle_work) + _OVERRUN * aim)

    def _send(self, chosen: list[_Hop], slots: int) -> Pairing:
        sent, used_slots = [], 0
        for hop in chosen:
            packets = min(hop.waiting, int(slots / hop.packet_slots + 1e-9))
            rate = hop.link.bytes_per_slot
            sent.append(Transmission(hop.demand.flow, hop.path, hop.number, packets, rate))
            used_slots = max(used_slots, hop.demand.slots(packets, rate))
            for index, part in hop.loads:
                self._work[index] -= part * packets * hop.packet_slots
            hop.waiting -= packets
            if not hop.waiting:
                self._ready.remove(hop)
            if following := hop.following:
                if not following.waiting:
                    self._ready.append(following)
                following.waiting += packets
        return Pairing(used_slots, tuple(sent))
