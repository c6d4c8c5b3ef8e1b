"""Fits the demand into one frame.

Demand that does not fit is scaled down in proportion, and each flow keeps at least one packet.
Where even that is too much, the flows that have waited longest go. Only a single packet that
needs more than a frame by itself makes a frame longer than its bound.
"""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from phy_model.links import LinkState
from phy_model.timing import slots_for
from pnc.protocol.messages import Backlog
from pnc.schedule import Demand, Pairing, Path, Problem, Schedule

_FIRST_MARGIN = 0.0005
_MAX_PACKETS = 1_000_000
"""For one flow in one frame, which bounds the size of a burst."""


class Waiting(NamedTuple):
    demand: Demand
    """All of the backlog."""
    backlog: Backlog

    def scaled(self, scale: float) -> Demand:
        demand, sizes = self.demand, self.backlog.sizes
        if sizes:
            running = list(accumulate(sizes))
            packets = max(bisect_right(running, scale * self.backlog.size_bytes), 1)
            return demand._replace(packets=packets, packet_bytes=running[packets - 1] / packets)
        packets = min(max(int(scale * demand.packets), 1), _MAX_PACKETS)
        return demand if packets == demand.packets else demand._replace(packets=packets)


class Fit(NamedTuple):
    problem: Problem
    schedule: Schedule
    size_bytes: list[int]
    """Of each transmission, in the schedule's order."""
    unroutable: list[int]


def fit(
    solve: Callable[[Problem], Schedule],
    links: LinkState,
    waiting: Sequence[Waiting],
    budget_slots: int,
    guard_slots: int,
) -> Fit:
    unroutable: list[int] = []
    scale = _most_that_could_fit(links, waiting, budget_slots)
    margin = _FIRST_MARGIN
    while True:
        problem = Problem(links, tuple(each.scaled(scale) for each in waiting), budget_slots)
        schedule = solve(problem)
        carried = schedule.carried()
        if len(carried) < len(waiting):
            unroutable += [each.demand.flow for each in waiting if each.demand.flow not in carried]
            waiting = [each for each in waiting if each.demand.flow in carried]
            if waiting and (roomier := _most_that_could_fit(links, waiting, budget_slots)) > scale:
                scale = roomier
                continue
        schedule, size_bytes = _with_true_sizes(schedule, waiting)
        length = schedule.length_slots(guard_slots)
        at_minimum = all(each.packets == 1 for each in problem.demands if each.flow in carried)
        if length <= budget_slots or (at_minimum and len(waiting) == 1):
            return Fit(problem, schedule, size_bytes, unroutable)
        if at_minimum:
            by_age = sorted(waiting, key=lambda each: each.backlog.oldest_slot)
            kept = by_age[: max(len(waiting) * budget_slots // length, 1)]
            waiting = sorted(kept, key=lambda each: each.demand.flow)
            scale, margin = _most_that_could_fit(links, waiting, budget_slots), _FIRST_MARGIN
        else:
            # Whole slots and single packets do not shrink in proportion, so the margin grows.
            scale *= budget_slots / length * (1 - margin)
            margin = min(4 * margin, 0.5)


def _most_that_could_fit(links: LinkState, waiting: Sequence[Waiting], budget_slots: int) -> float:
    """A source sends on one link at a time. This spares the scheduler a huge backlog."""
    sent_bytes: dict[int, int] = defaultdict(int)
    for demand, backlog in waiting:
        sent_bytes[demand.source] += backlog.size_bytes
    scale = 1.0
    for node, size_bytes in sent_bytes.items():
        if best_rate := max(links.bytes_per_slot[node]):
            scale = min(scale, budget_slots * best_rate / size_bytes)
    return scale


def _with_true_sizes(schedule: Schedule, waiting: Sequence[Waiting]) -> tuple[Schedule, list[int]]:
    """Follows packets of varying size along their paths, and fits each pairing to its bytes."""
    queues = {backlog.flow: deque(backlog.sizes) for _, backlog in waiting if backlog.sizes}
    packet_bytes = {demand.flow: round(demand.packet_bytes) for demand, _ in waiting}
    relayed: dict[tuple[int, Path, int], deque[int]] = defaultdict(deque)
    size_bytes, pairings = [], []
    for pairing in schedule.pairings:
        needed_slots, varies = 0, False
        for flow, path, hop, packets, bytes_per_slot in pairing.transmissions:
            if flow in queues:
                queue = relayed[flow, path, hop] if hop else queues[flow]
                sizes = [queue.popleft() for _ in range(packets)]
                relayed[flow, path, hop + 1].extend(sizes)
                size_bytes.append(sum(sizes))
                varies = True
            else:
                size_bytes.append(packets * packet_bytes[flow])
            if queues:
                needed_slots = max(needed_slots, slots_for(size_bytes[-1], bytes_per_slot))
        pairings.append(Pairing(needed_slots, pairing.transmissions) if varies else pairing)
    return Schedule(tuple(pairings), schedule.gap), size_bytes
