"""A sweep's rows as CSV. A missing figure is empty, and text stays text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from beamslot.results.folder import write_atomically
from beamslot.results.tabular import Row
from beamslot.sweep.differences import SCHEDULER
from beamslot.sweep.point import show
from beamslot.sweep.store import FORMAT
from beamslot.sweep.summary import Sweep

_NOT_READ_AS_TEXT = re.compile(
    r"""
      [-=+@'\#\s]                 # a formula, even after spaces; an error, such as #N/A
    | [.($€£¥]?\s*\d              # 007, .5, 1-2, (5) and $5 become numbers or dates
    | (true|false)$
    | (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]*\d+$
    """,
    re.VERBOSE | re.IGNORECASE,
)
_FORMULA_AFTER_SEMICOLON = re.compile(r""";(?=[\s"]*[-=+@])""")
"""In many locales a spreadsheet starts a new cell at a semicolon."""


def write_tables(sweep: Sweep, folder: Path) -> None:
    write_csv(folder / "points.csv", sweep.rows("points"))
    write_csv(folder / "flows.csv", sweep.rows("flows"))
    write_csv(folder / "means.csv", sweep.rows("means"))
    if SCHEDULER in sweep.vary:
        write_csv(folder / "differences.csv", sweep.rows("differences"))


def as_object(sweep: Sweep) -> dict[str, Any]:
    """What `--json` prints. `means` and `differences` have the rows of those tables."""
    return {
        "format": FORMAT,
        "points": len(sweep.points),
        "reused": sweep.reused,
        "failed": [
            {"settings": point.settings, "seed": point.seed, "error": point.error}
            for point in sweep.failed
        ],
        "means": _records(sweep, "means"),
        "differences": _records(sweep, "differences"),
    }


def _records(sweep: Sweep, table: str) -> list[dict[str, Any]]:
    header, *rows = sweep.rows(table)
    return [dict(zip(header, row, strict=True)) for row in rows]


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    # Spreadsheets need the byte-order mark to see UTF-8. Other readers are better off without it.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    write_atomically(path, text.getvalue().encode(encoding))


def _cell(value: object) -> str:
    if value is None:
        return ""
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", show(value))
    return f"'{text}" if isinstance(value, str) and _NOT_READ_AS_TEXT.match(text) else text
