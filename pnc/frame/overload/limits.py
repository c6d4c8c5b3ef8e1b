"""Max-min shares for a scheduler that packs perfectly, over the paths that it last used.

A limit is something that has only one frame's worth of time: a node, an odd set of nodes, a set of
links that all interfere, or all links if the scheduler uses only so many at once. All shares rise
together, and a flow stops when one of its limits is full or it has all that it wants. This is known
as water-filling.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from phy_model.channels.channel import Pair
from phy_model.links import LinkState
from pnc.frame.fitting import Fit
from pnc.frame.overload.claims import Claim, Offer, Shares, scaled
from pnc.frame.overload.proportional import growing_margins
from pnc.limit import Limit
from pnc.schedule import Demand

Costs = dict[int, float]
"""The slots that one byte of a flow takes of each limit. Nodes are numbered first, then groups."""

_MOST_GROUPS = 64


class Limits:
    def __init__(self) -> None:
        self._slots_per_byte: dict[int, dict[Pair, float]] = {}
        """By flow, on each link that its last schedule used."""
        self._groups: list[Limit] = []
        self._costs: dict[int, Costs] = {}
        self._links = LinkState([])

    def knows(self, flow: int) -> bool:
        return flow in self._costs

    def costs(self, links: LinkState, demand: Demand) -> Costs:
        """A flow that has never been scheduled is taken to use the fastest links of its ends."""
        if costs := self._costs.get(demand.flow):
            return costs
        rates, source, destination = links.bytes_per_slot, demand.source, demand.destination
        fastest_out, fastest_in = max(rates[source]), max(row[destination] for row in rates)
        return {source: 1 / (fastest_out or 1), destination: 1 / (fastest_in or 1)}

    def learn(self, fit: Fit) -> float:
        """Notes each flow's paths, and returns the slots that the busiest limit needs for them."""
        self._links = fit.problem.links
        demands = {demand.flow: demand for demand in fit.problem.demands}
        sent_bytes = {flow: n * demands[flow].packet_bytes for flow, n in fit.carried.items()}
        used: dict[int, dict[Pair, float]] = {flow: {} for flow in sent_bytes}
        held_slots = fit.held_slots()
        for pairing in fit.schedule.pairings:
            for flow, path, hop, _, _ in pairing.transmissions:
                ends, by_hop = (path[hop], path[hop + 1]), used[flow]
                by_hop[ends] = by_hop.get(ends, 0.0) + next(held_slots) / sent_bytes[flow]
        busy_slots: dict[int, float] = defaultdict(float)
        for flow, by_hop in used.items():
            if by_hop != self._slots_per_byte.get(flow):
                self._slots_per_byte[flow], self._costs[flow] = by_hop, self._costs_of(by_hop)
            for limit, cost in self._costs[flow].items():
                busy_slots[limit] += cost * sent_bytes[flow]
        return max(busy_slots.values(), default=0.0)

    def find_groups(self, fit: Fit, busiest_slots: float) -> bool:
        """Looks for groups that `fit` keeps busier than any known limit. True if there are some."""
        from pnc.schedulers.bound.odd_sets import odd_set_limits
        from pnc.schedulers.pipelined.clashes import Clashes

        busy: dict[Pair, float] = defaultdict(float)
        for demand in fit.problem.demands:
            if packets := fit.carried.get(demand.flow):
                for hop, slots in self._slots_per_byte[demand.flow].items():
                    busy[hop] += slots * packets * demand.packet_bytes / busiest_slots
        found = odd_set_limits(busy)
        if self._links.interferes:
            found += Clashes(self._links).overloaded_cliques(busy)
        at_once = max(len(pairing.transmissions) for pairing in fit.schedule.pairings)
        if not found and sum(busy.values()) > at_once + 0.01:
            found.append(Limit(frozenset(busy), at_once))
        new = [group for group in found if group not in self._groups]
        if new:
            self._set_groups([*self._groups, *new][-_MOST_GROUPS:])
        return bool(new)

    def note_room(self, links: LinkState) -> None:
        """Links that interfered may do so no longer when the room has changed."""
        if self._groups and links is not self._links and links.interferes:
            self._set_groups([])

    def _set_groups(self, groups: list[Limit]) -> None:
        self._groups = groups
        self._costs = {flow: self._costs_of(used) for flow, used in self._slots_per_byte.items()}

    def _costs_of(self, slots_per_byte: dict[Pair, float]) -> Costs:
        costs: Costs = defaultdict(float)
        for hop, slots in slots_per_byte.items():
            for node in hop:
                costs[node] += slots
            for limit, (members, at_once) in enumerate(self._groups, self._links.nodes):
                if hop in members:
                    costs[limit] += slots / at_once
        return costs


def ideal_offer(costs: dict[Claim, Costs], capacity_slots: float) -> Offer:
    """Max-min shares, lowered until their whole packets keep within every limit."""
    for claim, by_limit in costs.items():
        claim.alone_bytes = capacity_slots / max(by_limit.values())
    offer, margins = Offer(_water_fill(costs, capacity_slots)), growing_margins()
    while not offer.is_least:
        busy_slots: dict[int, float] = defaultdict(float)
        for claim, packets in offer.packets.items():
            size_bytes = claim.bytes_in(packets)
            for limit, cost in costs[claim].items():
                busy_slots[limit] += cost * size_bytes
        if (busiest_slots := max(busy_slots.values())) <= capacity_slots + 1e-6:
            break
        offer = scaled(offer.shares, capacity_slots / busiest_slots * next(margins))
    return offer


def _water_fill(costs: dict[Claim, Costs], capacity_slots: float) -> Shares:
    """A level is the bytes that a flow of weight 1 gets."""
    spare_slots: dict[int, float] = {}
    slots_per_level: dict[int, float] = {}
    users: dict[int, dict[Claim, None]] = {}
    for claim, by_limit in costs.items():
        for limit, cost in by_limit.items():
            spare_slots[limit] = capacity_slots
            slots_per_level[limit] = slots_per_level.get(limit, 0.0) + cost * claim.weight
            users.setdefault(limit, {})[claim] = None
    levels: dict[Claim, float] = {}

    def stop(claims: Iterable[Claim], level: float) -> None:
        for claim in claims:
            levels[claim] = level
            size_bytes = min(claim.size_bytes, level * claim.weight)
            for limit, cost in costs[claim].items():
                spare_slots[limit] -= cost * size_bytes
                slots_per_level[limit] -= cost * claim.weight
                del users[limit][claim]
                if not users[limit]:
                    del users[limit]

    modest_last = sorted(costs, key=lambda claim: -claim.size_bytes / claim.weight)
    level = 0.0
    while users:
        full_at, limit = min((spare_slots[n] / max(slots_per_level[n], 1e-300), n) for n in users)
        level = max(level, full_at)
        satisfied = [claim for claim in _pop_up_to(modest_last, level) if claim not in levels]
        stop(satisfied or list(users[limit]), level)
    return {claim: levels[claim] * claim.weight for claim in costs}


def _pop_up_to(modest_last: list[Claim], level: float) -> Sequence[Claim]:
    popped = []
    while modest_last and modest_last[-1].size_bytes <= level * modest_last[-1].weight:
        popped.append(modest_last.pop())
    return popped
