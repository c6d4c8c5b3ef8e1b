"""What waits for a frame, and what a frame holds of it, down to each packet's true size."""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import NamedTuple

from phy_model.timing import slots_for
from pnc.protocol.messages import Backlog
from pnc.schedule import Demand, Pairing, Path, Problem, Schedule, Transmission

MAX_PACKETS = 1_000_000
"""For one flow in one frame, which bounds the size of a burst."""


FlowPath = tuple[int, Path]
FlowHop = tuple[int, Path, int]

path_of: Callable[[Transmission], FlowPath] = itemgetter(0, 1)
"""A transmission's flow and path, as a key."""
hop_of: Callable[[Transmission], FlowHop] = itemgetter(0, 1, 2)
"""Its flow, path and hop."""


class Waiting(NamedTuple):
    demand: Demand
    """All of the backlog."""
    backlog: Backlog

    def first(self, packets: int) -> Demand:
        """The demand for the packets at the head of the queue."""
        demand = self.demand
        if packets == demand.packets:
            return demand
        if sizes := self.backlog.sizes:
            return demand._replace(packets=packets, packet_bytes=sum(sizes[:packets]) / packets)
        return demand._replace(packets=packets)

    def scaled(self, scale: float) -> Demand:
        """That part of the backlog, and at least one packet."""
        backlog = self.backlog
        if not backlog.sizes:
            packets = min(int(scale * backlog.packets), MAX_PACKETS)
        elif scale < 1:
            packets = bisect_right(list(accumulate(backlog.sizes)), scale * backlog.size_bytes)
        else:
            packets = len(backlog.sizes)
        return self.first(max(packets, 1))


class Fit(NamedTuple):
    """A checked schedule, with its pairings cut to the packets' true sizes."""

    problem: Problem
    schedule: Schedule
    size_bytes: list[int]
    """Of each transmission, in the schedule's order."""
    length_slots: int
    carried: dict[int, int]
    """Packets, by flow."""
    unroutable: list[int]
    air_slots: list[float]
    """Of each transmission, if none of its packets is lost."""
    split_flows: list[int]
    """Those that take more than one path."""
    played_slots: list[float] | None = None
    """Where the frame was played out, each transmission's air time with its retries."""

    def held_slots(self) -> Iterator[float]:
        """For how long each transmission holds its link, in the schedule's order."""
        demands = {demand.flow: demand for demand in self.problem.demands}
        planned = (
            demands[sent.flow].air_slots(sent.packets, sent.bytes_per_slot)
            for sent in self.schedule.transmissions()
        )
        return planned if self.played_slots is None else map(max, planned, self.played_slots)

    @property
    def fits(self) -> bool:
        return self.length_slots <= self.problem.budget_slots


def with_true_sizes(schedule: Schedule, waiting: Sequence[Waiting]) -> tuple[Schedule, list[int]]:
    """Follows packets of varying size along their paths, and fits each pairing to its bytes."""
    queues = {backlog.flow: deque(backlog.sizes) for _, backlog in waiting if backlog.sizes}
    packet_bytes = {demand.flow: round(demand.packet_bytes) for demand, _ in waiting}
    relayed: dict[FlowHop, deque[int]] = defaultdict(deque)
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
            needed_slots = max(needed_slots, slots_for(size_bytes[-1], bytes_per_slot))
        pairings.append(Pairing(needed_slots, pairing.transmissions) if varies else pairing)
    return Schedule(tuple(pairings), schedule.gap), size_bytes
