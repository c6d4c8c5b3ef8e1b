"""Fills a run's tables from its controller, whichever driver runs that."""

import json
from collections.abc import Collection
from pathlib import Path

from beamslot.records.packets import PacketTable
from beamslot.records.parquet import ParquetFile
from beamslot.records.schedule import FrameFedTable, FrameTable, LinkHistory, TransmissionTable
from beamslot.results.recorded import FLOW_NUMBERS, partial_path, table_path
from beamslot.results.result import Result
from beamslot.results.summary import flow_numbers
from pnc.control.controller import Controller
from pnc.frame.planner import Frame

_FED_BY_FRAMES: dict[str, type[FrameFedTable]] = {
    "frames": FrameTable,
    "transmissions": TransmissionTable,
    "links": LinkHistory,
}


class Recorder:
    def __init__(self, folder: Path, names: Collection[str], controller: Controller) -> None:
        self._controller = controller
        self._files = {
            name: ParquetFile(partial_path(folder, name), table_path(folder, name))
            for name in names
        }
        self._tables = [
            kind(self._files[name], controller.planner)
            for name, kind in _FED_BY_FRAMES.items()
            if name in names
        ]
        self._packets = None
        if "packets" in names:
            self._packets = PacketTable(self._files["packets"], controller.setup)
            controller.on_settled = self._packets.note
        if self._tables:
            controller.frame_watchers.append(self._note)

    def finish(self, result: Result) -> None:
        numbers = flow_numbers(self._controller)
        if self._packets:
            self._packets.finish(dict(zip(numbers, result.flows, strict=True)))
        for table in self._tables:
            table.finish(result.slots)
        for file in self._files.values():
            file.close({FLOW_NUMBERS: json.dumps(numbers)})

    def close(self) -> None:
        for file in self._files.values():
            file.release()

    def _note(self, frame: Frame) -> None:
        for table in self._tables:
            table.note(self._controller.history.frames - 1, frame)
