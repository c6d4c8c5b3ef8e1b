"""Bit error rates in the format of ns-3's WiGig module, such as its `LookupTable_1458.txt`.

Three lines come first: the count of MCSs, the SNR's decimal places, and its step. Each MCS then has
eight: its index, the lowest SNR, the highest SNR, the BER below and the BER above those, the count
of points, the SNRs, and the BERs.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from phy_model.bit_errors import ErrorTable, TabledCurve
from phy_model.errors import InputError
from phy_model.files.rows import Row, read_rows

MAX_FILE_BYTES = 2**24
_SNR_RANGE_DB = (-1000.0, 1000.0)
_FORMAT = "give a whole table in the format of ns-3's LookupTable_1458.txt"


def read_error_table(path: Path) -> ErrorTable:
    lines = _Lines(path, read_rows(path, MAX_FILE_BYTES))
    count = lines.whole("the count of MCSs", 1, 1000)
    lines.number("the SNR's decimal places", 0, 100)
    lines.number("the SNR's step", 0, 1000)
    curves: dict[int, TabledCurve] = {}
    for _ in range(count):
        mcs = lines.whole("an MCS's index", 0, 1000)
        if mcs in curves:
            raise lines.row.error(f"MCS {mcs} is there twice; keep one")
        curves[mcs] = _read_curve(lines, f"MCS {mcs}")
    if extra := next(lines.rows, None):
        raise extra.error(f"the first line promises {count} MCSs and more follow; correct it")
    return ErrorTable(curves)


class _Lines:
    row: Row
    """The last one read."""

    def __init__(self, path: Path, rows: Iterator[Row]) -> None:
        self._path = path
        self.rows = rows

    def numbers(self, what: str, count: int, low: float, high: float) -> list[float]:
        row = next(self.rows, None)
        if row is None:
            raise InputError(f"{self._path}: ends before {what}; {_FORMAT}")
        self.row = row
        if len(row.cells) != count:
            raise row.error(f"has {len(row.cells)} values for {what}, not {count}; {_FORMAT}")
        return [row.number(cell, what, low, high) for cell in row.cells]

    def number(self, what: str, low: float, high: float) -> float:
        return self.numbers(what, 1, low, high)[0]

    def whole(self, what: str, low: int, high: int) -> int:
        value = self.number(what, low, high)
        if not value.is_integer():
            raise self.row.error(f"{what} is {value:g}; write a whole number")
        return int(value)


def _read_curve(lines: _Lines, name: str) -> TabledCurve:
    lines.number(f"the lowest SNR of {name}", *_SNR_RANGE_DB)
    lines.number(f"the highest SNR of {name}", *_SNR_RANGE_DB)
    below = lines.number(f"the BER below the SNRs of {name}", 0, 1)
    above = lines.number(f"the BER above the SNRs of {name}", 0, 1)
    points = lines.whole(f"the count of points of {name}", 1, 100_000)
    sinr_db = lines.numbers(f"an SNR of {name}", points, *_SNR_RANGE_DB)
    if any(a >= b for a, b in pairwise(sinr_db)):
        raise lines.row.error(f"the SNRs of {name} do not rise; sort them, and their BERs")
    ber = lines.numbers(f"a BER of {name}", points, 0, 1)
    return TabledCurve(np.array(sinr_db), np.array(ber), below, above)
