"""The tables that the PNC can fill by itself: `frames`, `transmissions` and `links`."""

from abc import ABC, abstractmethod
from itertools import permutations
from typing import Any, ClassVar

import numpy as np

from beamslot.records.parquet import Column, ParquetFile, words_column
from phy_model.links import LinkState
from pnc.frame.planner import Frame, Planner

_GROUP_ROWS = 16_384


class FrameFedTable(ABC):
    """Gathers rows as the frames are planned, and writes them a group at a time."""

    COLUMNS: ClassVar[dict[str, type]]

    def __init__(self, file: ParquetFile, planner: Planner) -> None:
        self._file = file
        self._planner = planner
        self._names = planner.setup.names
        self._rows: list[tuple[Any, ...]] = []

    @abstractmethod
    def note(self, number: int, frame: Frame) -> None: ...

    def finish(self, end_slot: int) -> None:
        self._flush()

    def _add(self, *row: object) -> None:
        self._rows.append(row)
        if len(self._rows) >= _GROUP_ROWS:
            self._flush()

    def _flush(self) -> None:
        rows, self._rows = self._rows, []
        columns = {}
        for place, (name, kind) in enumerate(self.COLUMNS.items()):
            values = [row[place] for row in rows]
            columns[name] = words_column(values) if kind is str else Column(np.array(values, kind))
        self._file.append(columns)


class FrameTable(FrameFedTable):
    COLUMNS: ClassVar = dict.fromkeys(
        ("frame", "start_slot", "end_slot", "pairings", "transmissions", "flows", "packets"), int
    )

    def note(self, number: int, frame: Frame) -> None:
        fit = frame.fit
        counts = len(fit.schedule.pairings), len(fit.size_bytes), len(fit.carried)
        self._add(number, frame.start_slot, frame.end_slot, *counts, sum(fit.carried.values()))


class TransmissionTable(FrameFedTable):
    COLUMNS: ClassVar = {
        **dict.fromkeys(("frame", "pairing", "start_slot", "slots", "flow"), int),
        **dict.fromkeys(("sender", "receiver", "path"), str),
        **dict.fromkeys(("hop", "packets", "size_bytes"), int),
    }

    def note(self, number: int, frame: Frame) -> None:
        start_slot, sizes = frame.first_pairing_slot, iter(frame.fit.size_bytes)
        for index, (slots, transmissions) in enumerate(frame.fit.schedule.pairings):
            for flow, path, hop, packets, _ in transmissions:
                names = [self._names[node] for node in path]
                link = names[hop], names[hop + 1], " > ".join(names), hop
                self._add(number, index, start_slot, slots, flow, *link, packets, next(sizes))
            start_slot += slots + self._planner.guard_slots


class LinkHistory(FrameFedTable):
    """Each directed link at slot 0, and again whenever it changes, on air or not."""

    COLUMNS: ClassVar = {
        "slot": int,
        "sender": str,
        "receiver": str,
        "capacity_gbps": float,
        "snr_db": float,
    }

    def __init__(self, file: ParquetFile, planner: Planner) -> None:
        super().__init__(file, planner)
        self._seen_slot: int | None = None
        self._state: LinkState | None = None
        self._latest: dict[tuple[int, int], tuple[float, float | None]] = {}

    def note(self, number: int, frame: Frame) -> None:
        self._catch_up(frame.start_slot)

    def finish(self, end_slot: int) -> None:
        self._catch_up(max(end_slot - 1, self._seen_slot or 0))
        super().finish(end_slot)

    def _catch_up(self, slot: int) -> None:
        room = self._planner.room
        change = 0 if self._seen_slot is None else room.next_change(self._seen_slot)
        while change is not None and change < slot:
            self._look(change)
            change = room.next_change(change)
        self._look(slot)
        self._seen_slot = slot

    def _look(self, slot: int) -> None:
        state = self._planner.true_room.state_at(slot)
        if state is self._state:
            return
        self._state = state
        for a, b in permutations(range(state.nodes), 2):
            link = state.link(a, b)
            snr_db = state.sinr_db(link) if state.has_budget(a, b) else None
            if self._latest.get((a, b)) != (link.bytes_per_slot, snr_db):
                self._latest[a, b] = link.bytes_per_slot, snr_db
                gbps = self._planner.room.timing.capacity_gbps(link.bytes_per_slot)
                self._add(slot, self._names[a], self._names[b], gbps, snr_db)
