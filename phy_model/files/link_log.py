"""A link's measured course as CSV: a column of times, and one of SNRs, rates or MCS numbers."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple

from phy_model.errors import InputError
from phy_model.files.rate_table import RATE_RANGE_GBPS
from phy_model.files.rows import NOT_MEASURED, Row, read_records
from phy_model.rates import dmg_rate_gbps

MAX_FILE_BYTES = 64 * 2**20

_SECONDS_PER = {"time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6}
_TIMES = (*_SECONDS_PER, "timestamp")
_SNRS = ("snr_db", "snr")
_GBPS_PER = {"rate_gbps": 1.0, "rate_mbps": 1e-3}
_VALUES = (*_SNRS, *_GBPS_PER, "mcs")
_CLOCK_TIME_S = 1e8
"""Over three years: a time this late was read off a clock, and not counted from a start."""
_LOWEST_SNR_DB = -100.0
_POWER_LIKE_DB = -30.0
"""No receiver could measure an SNR that stays under this."""
_DAY_S = 86_400
_TIME_OF_DAY = re.compile(
    r"(?P<date>.*?)\b(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d):(?P<second>[0-5]\d(?:[.,]\d+)?)"
    r"\s*(?P<half>[ap]m)?",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


class LinkLog(NamedTuple):
    kind: Literal["snr_db", "rate_gbps"]
    times_s: list[float]
    """Rising."""
    values: list[float]


def read_link_log(path: Path) -> LinkLog:
    """Rows may come in any order. Clock times count from the earliest row."""
    records = list(read_records(path, MAX_FILE_BYTES, _TIMES, _VALUES))
    if not records:
        raise _no_measurements(path)
    rows, header = [row for row, _ in records], records[0][1].keys()
    (time_column,), (column,) = header & _TIMES, header & _VALUES
    times, measured = ([cells[name] for _, cells in records] for name in (time_column, column))
    _refuse_thousands(rows, time_column, times)
    if column == "rate_mbps":
        _refuse_thousands(rows, column, measured)
    values: dict[float, float] = {}
    for row, time_s, cell in zip(rows, _times_s(rows, time_column, times), measured, strict=True):
        if cell.lower() in NOT_MEASURED:
            continue
        value = _value(row, column, cell)
        if values.setdefault(time_s, value) != value:
            raise row.error(
                f"its {time_column} already has another {column}; keep one row for each time, "
                "and one file for each link"
            )
    if not values:
        raise _no_measurements(path)
    if column in _SNRS and -math.inf < max(values.values()) < _POWER_LIKE_DB:
        raise InputError(
            f"{path}: every {column} is under {_POWER_LIKE_DB:g}, so these look like received "
            "powers in dBm; subtract the noise, which is -70.66 dBm by default"
        )
    times_s = sorted(values)
    kind: Literal["snr_db", "rate_gbps"] = "snr_db" if column in _SNRS else "rate_gbps"
    return LinkLog(kind, times_s, [values[time_s] for time_s in times_s])


def _no_measurements(path: Path) -> InputError:
    return InputError(f"{path}: has no measurements; add a row under the header for each")


def _refuse_thousands(rows: list[Row], column: str, cells: list[str]) -> None:
    """`2,310` is 2.31 only if another cell, such as `962,5`, shows that commas are decimal."""
    with_commas = [(row, cell) for row, cell in zip(rows, cells, strict=True) if "," in cell]
    if with_commas and all(_THOUSANDS.fullmatch(cell) for _, cell in with_commas):
        row, cell = with_commas[0]
        raise row.error(
            f"{column} is {cell}, whose comma may mark thousands or decimals; "
            f"write {cell.replace(',', '')} or {cell.replace(',', '.')}"
        )


def _times_s(rows: list[Row], column: str, cells: list[str]) -> list[float]:
    """From the log's own start."""
    numbered = zip(rows, cells, strict=True)
    if column in _SECONDS_PER:
        unit_s = _SECONDS_PER[column]
        times_s = [row.number(cell, column, -1e16, 1e16) * unit_s for row, cell in numbered]
        if min(times_s) < _CLOCK_TIME_S:
            return [round(time_s, 12) for time_s in times_s]
    elif ":" not in cells[0]:
        what = "timestamp, in seconds since 1970 (else name the column time_s or time_ms),"
        times_s = [row.number(cell, what, _CLOCK_TIME_S, 1e10) for row, cell in numbered]
    else:
        times_s = _iso_times_s(cells) or _times_of_one_day_s(numbered)
    start_s = min(times_s)
    return [round(time_s - start_s, 6) for time_s in times_s]


def _iso_times_s(cells: list[str]) -> list[float] | None:
    try:
        instants = [datetime.fromisoformat(cell) for cell in cells]
    except ValueError:
        return None
    return [each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in instants]


def _times_of_one_day_s(numbered: Iterable[tuple[Row, str]]) -> list[float]:
    """A spreadsheet writes dates in its own way. One that never changes need not be understood."""
    times_s: list[float] = []
    dates = set()
    for row, cell in numbered:
        if match := _TIME_OF_DAY.fullmatch(cell[:100]):
            dates.add(match["date"].strip())
            times_s.append(_seconds_of_day(match))
        passes_midnight = dates == {""} and abs(times_s[-1] - times_s[0]) > _DAY_S / 2
        if not match or len(dates) > 1 or passes_midnight:
            raise row.error(
                f"timestamp is {cell[:40]!r}; write it as 2024-05-31 14:03:07.250, or as seconds "
                "in a column time_s"
            )
    return times_s


def _seconds_of_day(match: re.Match[str]) -> float:
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    return 3600 * hour + 60 * int(match["minute"]) + float(match["second"].replace(",", "."))


def _value(row: Row, column: str, cell: str) -> float:
    if column in _SNRS:
        is_silent = cell.lower().replace("−", "-") in ("-inf", "-infinity")
        return -math.inf if is_silent else row.number(cell, column, _LOWEST_SNR_DB, 100)
    if column in _GBPS_PER:
        gbps_per = _GBPS_PER[column]
        return row.number(cell, column, 0, RATE_RANGE_GBPS[1] / gbps_per) * gbps_per
    mcs = row.number(cell, column, 0, 24)
    if not mcs.is_integer():
        raise row.error(f"mcs is {cell}; give a whole number, or rates in a column rate_mbps")
    return dmg_rate_gbps(int(mcs)) or 0.0  # MCS 0 carries control frames only
