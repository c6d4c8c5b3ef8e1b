"""A user's rate table as CSV: the columns `rate_gbps`, `min_sinr_db` and, if wanted, `name`."""

from pathlib import Path

from phy_model.errors import InputError
from phy_model.files.rows import read_records
from phy_model.rates import Rate, RateTable
from phy_model.timing import SlotTiming

MAX_FILE_BYTES = 2**16
RATE_RANGE_GBPS = (0.001, 1000.0)
SINR_RANGE_DB = (-100.0, 100.0)

_SUMMARIES = ("total", "grand total", "sum", "average")


def read_rate_table(path: Path, timing: SlotTiming) -> RateTable:
    rates = []
    for row, cells in read_records(path, MAX_FILE_BYTES, ["rate_gbps"], ["min_sinr_db"]):
        rate_gbps = row.number(cells["rate_gbps"], "rate_gbps", *RATE_RANGE_GBPS)
        sinr_db = row.number(cells["min_sinr_db"], "min_sinr_db", *SINR_RANGE_DB)
        name = " ".join(cells.get("name", "").split())
        if name.lower().rstrip(":") in _SUMMARIES:
            raise row.error(
                f"{name} looks like a spreadsheet's summary; remove the row, or rename it"
            )
        rates.append(Rate(rate_gbps, sinr_db, timing.bytes_per_slot(rate_gbps), name))
    if not rates:
        raise InputError(f"{path}: has no rates; add a row under the header for each")
    return RateTable(rates)
