"""What the PNC remembers of past frames, in memory that does not grow with the run."""

from collections import Counter, defaultdict
from typing import Generic, TypeVar

from phy_model.timing import slots_for
from pnc.frame.planner import Frame
from pnc.schedule import Path

_MAX_PATHS = 64
"""For one flow. Later ones, in a room that keeps changing, are not listed."""

_T = TypeVar("_T")


class Thinned(Generic[_T]):
    """Keeps items at least `step` apart. When full, it drops every other and doubles the step."""

    def __init__(self, limit: int, step: int) -> None:
        self.items: list[_T] = []
        self.next_due = 0
        self._limit = limit
        self._step = step

    def add(self, position: int, item: _T) -> None:
        if len(self.items) >= self._limit:
            del self.items[1::2]
            self._step *= 2
        self.items.append(item)
        self.next_due = (position // self._step + 1) * self._step


class History:
    def __init__(self, nodes: int) -> None:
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
        for pairing in schedule.pairings:
            for flow, path, hop, packets, bytes_per_slot in pairing.transmissions:
                slots = slots_for(next(sizes), bytes_per_slot)
                self.send_slots[path[hop]] += slots
                self.receive_slots[path[hop + 1]] += slots
                if hop == 0:
                    used = self.path_packets[flow]
                    if path in used or len(used) < _MAX_PATHS:
                        used[path] += packets
                    if first_paths.setdefault(flow, path) != path:
                        self.split_flows.add(flow)
