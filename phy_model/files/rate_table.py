"""A user's rate table as CSV: the columns `rate_gbps`, `min_sinr_db` and, if wanted, `name`.

A vendor's table is read too, with its rates in Mbit/s and its rows named by their MCS.
"""

import re
from collections.abc import Collection
from pathlib import Path

from phy_model.errors import InputError
from phy_model.files.rows import read_records
from phy_model.rates import Rate, RateTable
from phy_model.timing import SlotTiming

MAX_FILE_BYTES = 2**16
RATE_RANGE_GBPS = (0.001, 1000.0)
SINR_RANGE_DB = (-100.0, 100.0)

_SUMMARIES = ("total", "grand total", "sum", "average")
_PER_GBPS = {"rate_gbps": 1, "rate_mbps": 1000}
_THRESHOLDS = ("min_sinr_db", "min_snr_db", "sinr_db", "snr_db")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_SENSITIVITIES_DBM = (-95.0, -35.0)


def read_rate_table(path: Path, timing: SlotTiming) -> RateTable:
    rates = []
    for row, cells in read_records(path, MAX_FILE_BYTES, _PER_GBPS, _THRESHOLDS):
        (rate,) = cells.keys() & _PER_GBPS
        (threshold,) = cells.keys() & _THRESHOLDS
        if rate == "rate_mbps" and _MAYBE_THOUSANDS.fullmatch(cells[rate]):
            raise row.error(
                f"rate_mbps is {cells[rate]}, which may be thousands or a fraction; "
                "write it without a separator for thousands"
            )
        low, high = (each * _PER_GBPS[rate] for each in RATE_RANGE_GBPS)
        rate_gbps = row.number(cells[rate], rate, low, high) / _PER_GBPS[rate]
        sinr_db = row.number(cells[threshold], threshold, *SINR_RANGE_DB)
        name = " ".join(cells.get("name", cells.get("mcs", "")).split())
        if name.lower().rstrip(":") in _SUMMARIES:
            raise row.error(
                f"{name} looks like a spreadsheet's summary; remove the row, or rename it"
            )
        rates.append(Rate(rate_gbps, sinr_db, timing.bytes_per_slot(rate_gbps), name))
    if not rates:
        raise InputError(f"{path}: has no rates; add a row under the header for each")
    if problem := doubt_thresholds([rate.min_sinr_db for rate in rates]):
        raise InputError(f"{path}: {problem}")
    return RateTable(rates)


def doubt_thresholds(thresholds_db: Collection[float]) -> str | None:
    """Data sheets list sensitivities. Taken for SINRs, they would allow every rate at any range."""
    low, high = _SENSITIVITIES_DBM
    if not all(low <= each <= high for each in thresholds_db):
        return None
    return (
        f"thresholds such as {max(thresholds_db):g} look like sensitivities in dBm, not SINRs in "
        "dB; subtract the receiver's noise, which is -70.7 dBm with the default settings"
    )
