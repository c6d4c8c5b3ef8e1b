"""Priority between the same two nodes: their flows share what one flow would get, highest first.

So marking packets takes air time from that pair's other packets, and none from other pairs.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from pnc.frame.fitting import Fit, Waiting
from pnc.protocol.setup import Setup
from pnc.schedule import Demand

_HIGHEST_FIRST = "voice", "video", "best_effort", "background"
_LEAST_PART = 0.01
"""Of the pair's weight, for a flow that higher ones leave nothing. A weight cannot be 0."""


class _Place(NamedTuple):
    pair: int
    rank: int
    """0 is the highest."""


class Priorities:
    """A pair is known by the number of its best-effort flow."""

    def __init__(self, setup: Setup, weights: Mapping[int, float]) -> None:
        self._setup = setup
        self._weights = weights
        self._place = cache(self._find_place)
        self._sent_bytes: dict[int, float] = {}
        """By pair, in its last frame."""

    def weigh(self, waiting: Sequence[Waiting]) -> None:
        """For the fair rule. A flow gets the part of its pair's weight that higher ones leave.

        The pair's last frame shows what its weight is worth. If that was 100 kB, and 30 kB of voice
        are waiting now, voice keeps the whole weight and sends all, and best effort gets 0.7 of it.
        """
        for pair, flows in self._by_pair(waiting).items():
            weight, worth_bytes = self._weights.get(pair, 1.0), self._sent_bytes.get(pair, 1.0)
            ahead_bytes = 0
            for demand, backlog in flows:
                demand.weight = weight * max(1 - ahead_bytes / worth_bytes, _LEAST_PART)
                ahead_bytes += backlog.size_bytes

    def note(self, fit: Fit) -> None:
        sent_bytes: dict[int, float] = defaultdict(float)
        for demand in fit.problem.demands:
            if (place := self._place(demand.flow)) and demand.flow in fit.carried:
                sent_bytes[place.pair] += fit.carried[demand.flow] * demand.packet_bytes
        self._sent_bytes.update(sent_bytes)

    def scaled(self, waiting: Sequence[Waiting], scale: float) -> list[Demand]:
        """For the proportional rule. A pair's whole backlog is scaled, and cut from below."""
        scales = {}
        for flows in self._by_pair(waiting).values():
            left_bytes = scale * sum(backlog.size_bytes for _, backlog in flows)
            for _, backlog in flows:
                scales[backlog.flow] = min(max(left_bytes / backlog.size_bytes, 0.0), 1.0)
                left_bytes -= backlog.size_bytes
        return [each.scaled(scales.get(each.backlog.flow, scale)) for each in waiting]

    def _by_pair(self, waiting: Iterable[Waiting]) -> dict[int, list[Waiting]]:
        """The flows of packets from ports, the highest first."""
        places = {place: each for each in waiting if (place := self._place(each.backlog.flow))}
        pairs: dict[int, list[Waiting]] = defaultdict(list)
        for place in sorted(places):
            pairs[place.pair].append(places[place])
        return pairs

    def _find_place(self, number: int) -> _Place | None:
        flow = self._setup.flow(number)
        if flow.traffic != "real":
            return None
        pair = self._setup.real_flow(flow.source, flow.destination)
        return _Place(pair, _HIGHEST_FIRST.index(flow.priority))
