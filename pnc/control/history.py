"""What the PNC remembers of past frames, in memory that does not grow with the run."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Generic, TypeVar

from phy_model.timing import slots_for
from pnc.frame.planner import Frame
from pnc.protocol.setup import Setup
from pnc.schedule import Path

_MAX_PATHS = 64
"""For one flow. Later ones, in a room that keeps changing, are not listed."""

_T = TypeVar("_T")


class Thinned(Generic[_T]):
    """Keeps one item for each `step` of slots. When full, it doubles the step."""

    def __init__(
        self, limit: int, step: int, merge: Callable[[_T, _T], _T] = lambda first, _: first
    ) -> None:
        self.next_due = 0
        self._limit = limit
        self._step = step
        self._merge = merge
        self._by_step: dict[int, _T] = {}

    @property
    def items(self) -> list[_T]:
        return list(self._by_step.values())

    def add(self, slot: int, item: _T) -> None:
        self._put(slot // self._step, item)
        while len(self._by_step) > self._limit:
            finer, self._by_step = self._by_step, {}
            self._step *= 2
            for index, each in finer.items():
                self._put(index // 2, each)
        self.next_due = (slot // self._step + 1) * self._step

    def _put(self, index: int, item: _T) -> None:
        kept = self._by_step
        kept[index] = self._merge(kept[index], item) if index in kept else item


class History:
    def __init__(self, setup: Setup, guard_slots: int) -> None:
        nodes = len(setup.names)
        self._end_slot = setup.end_slot
        self._guard_slots = guard_slots
        self.frames = 0
        self.kept_frames: Thinned[Frame] = Thinned(limit=16, step=1)
        self.send_slots = [0] * nodes
        self.receive_slots = [0] * nodes
        self.path_packets: dict[int, Counter[Path]] = defaultdict(Counter)
        self.split_flows: set[int] = set()
        self.unproven_frames = 0
        self.worst_gap: float | None = None

    def record(self, frame: Frame) -> None:
        self.frames += 1
        if frame.start_slot >= self.kept_frames.next_due:
            self.kept_frames.add(frame.start_slot, frame._replace(orders={}))
        schedule = frame.fit.schedule
        if schedule.gap is not None:
            self.unproven_frames += schedule.gap > 0
            self.worst_gap = max(self.worst_gap or 0.0, schedule.gap)
        first_paths: dict[int, Path] = {}
        sizes = iter(frame.fit.size_bytes)
        slots_left = self._end_slot - frame.first_pairing_slot
        for pairing in schedule.pairings:
            for flow, path, hop, packets, bytes_per_slot in pairing.transmissions:
                slots = slots_for(next(sizes), bytes_per_slot)
                if slots > slots_left:
                    slots = max(slots_left, 0)
                self.send_slots[path[hop]] += slots
                self.receive_slots[path[hop + 1]] += slots
                if hop == 0:
                    used = self.path_packets[flow]
                    if path in used or len(used) < _MAX_PATHS:
                        used[path] += packets
                    if first_paths.setdefault(flow, path) != path:
                        self.split_flows.add(flow)
            slots_left -= pairing.slots + self._guard_slots
