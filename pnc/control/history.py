"""What the PNC remembers of past frames, in memory that does not grow with the run."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from msgspec.structs import replace

from phy_model.timing import whole_slots
from pnc.frame.planner import Frame
from pnc.protocol.setup import Setup
from pnc.schedule import Pairing, Path, Schedule

_MAX_PATHS = 64
"""For one flow. Later ones, in a room that keeps changing, are not listed."""

_MAX_BURSTS = 2048
_TICKS_PER_SLOT = 10**9
"""Air time is added up in whole ticks, so the order of adding cannot change the sum."""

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


class AirTime(NamedTuple):
    """Of one node, with parts of slots."""

    send_slots: float
    receive_slots: float


class History:
    """The same bursts recur in many frames, so it adds them up in bulk."""

    def __init__(self, setup: Setup, guard_slots: int) -> None:
        nodes = len(setup.names)
        self._end_slot = setup.end_slot
        self._guard_slots = guard_slots
        self.frames = 0
        self.kept_frames: Thinned[Frame] = Thinned(limit=16, step=1)
        self.split_flows: set[int] = set()
        self.unproven_frames = 0
        self.worst_gap: float | None = None
        self._pairings: list[Pairing] = []
        self._air_slots: list[float] = []
        """Of the transmissions of those pairings, which are not added up yet."""
        self._send_slots = [0] * nodes
        self._receive_slots = [0] * nodes
        self._send_ticks = [0] * nodes
        self._receive_ticks = [0] * nodes
        self._path_packets: dict[int, Counter[Path]] = defaultdict(Counter)

    @property
    def send_slots(self) -> list[int]:
        self._add_up()
        return self._send_slots

    @property
    def receive_slots(self) -> list[int]:
        self._add_up()
        return self._receive_slots

    @property
    def path_packets(self) -> dict[int, Counter[Path]]:
        self._add_up()
        return self._path_packets

    def air_times(self) -> list[AirTime]:
        self._add_up()
        return [
            AirTime(sent / _TICKS_PER_SLOT, received / _TICKS_PER_SLOT)
            for sent, received in zip(self._send_ticks, self._receive_ticks, strict=True)
        ]

    def record(self, frame: Frame) -> None:
        self.frames += 1
        if frame.start_slot >= self.kept_frames.next_due:
            self.kept_frames.add(frame.start_slot, replace(frame, handovers=()))
        fit = frame.fit
        if (gap := fit.schedule.gap) is not None:
            self.unproven_frames += gap > 0
            self.worst_gap = max(self.worst_gap or 0.0, gap)
        if fit.split_flows:
            self.split_flows.update(fit.split_flows)
        air_slots: Iterable[float] = fit.played_slots or fit.air_slots
        if frame.end_slot > self._end_slot:
            air_slots = map(min, air_slots, self._slots_left(frame))
        self._pairings += fit.schedule.pairings
        self._air_slots += air_slots
        if len(self._air_slots) > _MAX_BURSTS:
            self._add_up()

    def _slots_left(self, frame: Frame) -> Iterator[int]:
        """Of the run, when each transmission starts."""
        slots_left = self._end_slot - frame.first_pairing_slot
        for pairing in frame.fit.schedule.pairings:
            yield from [max(slots_left, 0)] * len(pairing.transmissions)
            slots_left -= pairing.slots + self._guard_slots

    def _add_up(self) -> None:
        sent = Schedule(tuple(self._pairings)).transmissions()
        bursts = Counter(zip(sent, self._air_slots, strict=True))
        self._pairings, self._air_slots = [], []
        for ((flow, path, hop, packets, _), air_slots), times in bursts.items():
            slots = times * whole_slots(air_slots)
            ticks = times * round(air_slots * _TICKS_PER_SLOT)
            sender, receiver = path[hop], path[hop + 1]
            self._send_slots[sender] += slots
            self._send_ticks[sender] += ticks
            self._receive_slots[receiver] += slots
            self._receive_ticks[receiver] += ticks
            if hop == 0:
                used = self._path_packets[flow]
                if path in used or len(used) < _MAX_PATHS:
                    used[path] += times * packets
