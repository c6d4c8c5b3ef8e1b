"""Arrivals that a CSV file lists: a time for each packet, and perhaps its size."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node_agent.traffic.built_in import BLOCK
from node_agent.traffic.source import Arrivals, Source, SourceSettings
from phy_model.errors import InputError
from phy_model.files.rows import read_records
from pnc.protocol.setup import MAX_PACKET_BYTES

_MAX_FILE_BYTES = 64 * 2**20
_UNITS_US = {"time_s": 1e6, "time": 1e6, "time_ms": 1e3, "time_us": 1.0, "slot": None}
_SIZE_COLUMNS = ("size_bytes", "bytes", "size", "length")
_THOUSANDS = re.compile(r"[.,]\d{3}$")
_LATEST_START_US = 1e14
"""About three years. A later first packet means that the times are dates."""
_ROUNDING_SLOTS = 1e-4
"""Keeps a time on a slot's edge, such as 0.000015 s, out of the slot before."""


class ArrivalList(NamedTuple):
    times: NDArray[np.float64]
    unit_us: float | None
    """None if the times are slots."""
    size_bytes: NDArray[np.int64] | None


class Listed(Source):
    def __init__(self, settings: SourceSettings, listed: ArrivalList) -> None:
        super().__init__(settings)
        self._listed = listed

    def arrivals(self) -> Iterator[Arrivals]:
        times, unit_us, size_bytes = self._listed
        if unit_us is not None:
            times = times * unit_us / self.settings.slot_us + _ROUNDING_SLOTS
        for first in range(0, len(times), BLOCK):
            part = slice(first, first + BLOCK)
            sizes = self.settings.packet_bytes if size_bytes is None else size_bytes[part]
            yield Arrivals(times[part], sizes)


def read_arrivals(path: Path) -> ArrivalList:
    """The rows may be in any order."""
    times, sizes = [], []
    time_column, size_column = "", None
    for row, cells in read_records(path, _MAX_FILE_BYTES, _UNITS_US):
        if not time_column:
            time_column = next(name for name in _UNITS_US if name in cells)
            size_column = next((name for name in _SIZE_COLUMNS if name in cells), None)
        times.append(row.number(cells[time_column], time_column, 0, 1e18))
        if size_column:
            sizes.append(row.number(cells[size_column], size_column, 1, MAX_PACKET_BYTES))
            if not sizes[-1].is_integer() or _THOUSANDS.search(cells[size_column]):
                raise row.error(
                    f"{size_column} is {cells[size_column][:40]!r}; "
                    "give a whole number of bytes, with no mark between thousands"
                )
    if not times:
        raise InputError(f"{path}: lists no packet; add a row for each under the header")
    unit_us = _UNITS_US[time_column]
    if unit_us and min(times) * unit_us > _LATEST_START_US:
        raise InputError(
            f"{path}: the first {time_column} is {min(times):.0f}, which looks like a date; "
            "count the times from the flow's start"
        )
    order = np.argsort(times, kind="stable")
    size_bytes = np.array(sizes, np.int64)[order] if size_column else None
    return ArrivalList(np.array(times)[order], unit_us, size_bytes)
