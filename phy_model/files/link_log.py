"""A link's measured course as CSV: a column of times, and one of SNRs, rates or MCS numbers."""

import math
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


class LinkLog(NamedTuple):
    kind: Literal["snr_db", "rate_gbps"]
    times_s: list[float]
    """Rising."""
    values: list[float]


def read_link_log(path: Path) -> LinkLog:
    """Rows may come in any order. Clock times count from the earliest row."""
    values: dict[float, float] = {}
    column = ""
    for row, cells in read_records(path, MAX_FILE_BYTES, _TIMES, _VALUES):
        (time_column,), (column,) = cells.keys() & _TIMES, cells.keys() & _VALUES
        time_s = _time_s(row, time_column, cells[time_column])
        if cells[column].lower() in NOT_MEASURED:
            continue
        value = _value(row, column, cells[column])
        if values.setdefault(time_s, value) != value:
            raise row.error(
                f"{time_column} {cells[time_column]} already has another {column}; keep one row "
                "for each time, and one file for each link"
            )
    if not values:
        raise InputError(f"{path}: has no measurements; add a row under the header for each")
    if column in _SNRS and -math.inf < max(values.values()) < _POWER_LIKE_DB:
        raise InputError(
            f"{path}: every {column} is under {_POWER_LIKE_DB:g}, so these look like received "
            "powers in dBm; subtract the noise, which is -70.66 dBm by default"
        )
    times_s = sorted(values)
    origin_s = times_s[0] if times_s[0] >= _CLOCK_TIME_S else 0.0
    return LinkLog(
        "snr_db" if column in _SNRS else "rate_gbps",
        [round(time_s - origin_s, 6 if origin_s else 12) for time_s in times_s],
        [values[time_s] for time_s in times_s],
    )


def _time_s(row: Row, column: str, cell: str) -> float:
    if column in _SECONDS_PER:
        return row.number(cell, column, -1e16, 1e16) * _SECONDS_PER[column]
    if ":" not in cell:
        unit = "timestamp, in seconds since 1970 (else name the column time_s or time_ms),"
        return row.number(cell, unit, _CLOCK_TIME_S, 1e10)
    try:
        instant = datetime.fromisoformat(cell)
    except ValueError:
        raise row.error(
            f"timestamp is {cell[:40]!r}; write it as 2024-05-31 14:03:07.250, or as seconds "
            "in a column time_s"
        ) from None
    return instant.replace(tzinfo=instant.tzinfo or UTC).timestamp()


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
