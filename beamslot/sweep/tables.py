"""A sweep as tidy rows. In CSV a missing figure is empty, and text stays text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from beamslot.results.folder import write_atomically
from beamslot.sweep.point import show
from beamslot.sweep.store import FORMAT
from beamslot.sweep.summary import METRICS, Sweep, measure

Row = Sequence[Any]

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
    write_csv(folder / "points.csv", list(_points(sweep)))
    write_csv(folder / "flows.csv", list(_flows(sweep)))
    write_csv(folder / "means.csv", list(_means(sweep)))


def as_object(sweep: Sweep) -> dict[str, Any]:
    """What `--json` prints. `means` has the rows of means.csv."""
    header, *rows = _means(sweep)
    return {
        "format": FORMAT,
        "points": len(sweep.points),
        "reused": sweep.reused,
        "failed": [
            {"settings": point.settings, "seed": point.seed, "error": point.error}
            for point in sweep.failed
        ],
        "means": [dict(zip(header, row, strict=True)) for row in rows],
    }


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


def _points(sweep: Sweep) -> Iterator[Row]:
    yield [*sweep.vary, "seed", *METRICS, "error"]
    for point in sweep.points:
        figures = [measure(point, metric) for metric in METRICS]
        yield [*map(point.settings.get, sweep.vary), point.seed, *figures, point.error]


def _flows(sweep: Sweep) -> Iterator[Row]:
    figures = [
        "multipath",
        "offered",
        "delivered",
        "dropped",
        "queued",
        "throughput_gbps",
        "mean_delay_slots",
    ]
    yield [*sweep.vary, "seed", "flow", "from", "to", *figures]
    for point in sweep.points:
        for index, flow in enumerate(point.result.flows if point.result else ()):
            yield [
                *map(point.settings.get, sweep.vary),
                *(point.seed, index, flow.source, flow.destination, flow.multipath),
                *(flow.offered, flow.delivered, sum(flow.dropped.values()), flow.queued),
                *(flow.throughput_gbps, flow.mean_delay_slots),
            ]


def _means(sweep: Sweep) -> Iterator[Row]:
    yield [*sweep.vary, "metric", "seeds", "mean", "low", "high"]
    for group in sweep.groups:
        for metric in METRICS:
            found = group.estimate(metric)
            figures = (
                (found.samples, found.mean, found.low, found.high) if found else (0, *[None] * 3)
            )
            yield [*map(group.settings.get, sweep.vary), metric, *figures]
