"""Tables of numbers as any spreadsheet saves them.

Commas, semicolons or tabs separate the cells, and a comma left inside a cell is a decimal comma.
Blank rows, `#` comments, quotes and empty cells at a row's end mean nothing.
"""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from phy_model.errors import InputError
from phy_model.text import read_text

NOT_MEASURED = ("", "nan", "na", "n/a", "#n/a")
"""What a cell holds, in lower case, where a measurement is missing."""

# A comment has a space after its #, unlike a spreadsheet's #N/A.
_COMMENTS = re.compile(r'^[ \t"]*(?:#+(?: |$)|sep=).*', re.MULTILINE)


class Row(NamedTuple):
    path: Path
    line: int
    cells: list[str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def number(self, cell: str, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        """One of this row's cells as a finite number from `low` to `high`."""
        try:
            value = float(cell.replace(",", ".").replace("−", "-").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{what} is {cell[:40]!r}; write a finite number, such as 1.5")
        if not low <= value <= high:
            raise self.error(f"{what} is {cell[:40]}; it must be from {low:g} to {high:g}")
        return value


def read_rows(path: Path, limit_bytes: int) -> Iterator[Row]:
    text = _COMMENTS.sub("", read_text(path, limit_bytes))
    reader = csv.reader(
        io.StringIO(text), delimiter=_separator(text), skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(path, line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise Row(path, line, []).error(
            f"{error}; put quotes round whole cells only, in pairs"
        ) from None


def read_records(
    path: Path, limit_bytes: int, *columns: Collection[str]
) -> Iterator[tuple[Row, dict[str, str]]]:
    """The rows under the header, by column name. The header has one name from each of `columns`."""
    header: list[str] = []
    nearest: Row | None = None
    for row in read_rows(path, limit_bytes):
        names = [column_name(cell) for cell in row.cells]
        if not header:
            counts = [sum(name in choices for name in names) for choices in columns]
            if all(counts):
                if max(counts) > 1:
                    raise row.error("two columns hold the same thing; remove one")
                header = names
            elif _looks_like_names(row) and (not nearest or len(names) > len(nearest.cells)):
                nearest = row
        elif len(names) > len(header):
            raise row.error(
                f"has {len(names)} cells under a header of {len(header)}; "
                "with decimal commas, separate the cells by semicolons"
            )
        elif names != header:
            yield row, dict.fromkeys(header, "") | dict(zip(header, row.cells, strict=False))
    if not header:
        wanted = ", and ".join(" or ".join(choices) for choices in columns)
        if nearest:
            found = ", ".join(repr(cell[:40]) for cell in nearest.cells[:12])
            raise nearest.error(
                f"the columns are {found}, where these are wanted: {wanted}; rename them, "
                "and convert any that have other units"
            )
        raise Row(path, 1, []).error(f"there is no header; add one with the columns {wanted}")


def column_name(cell: str) -> str:
    """`Rate (Mbit/s)` is `rate_mbps`, and `Time [µs]` is `time_us`."""
    name = re.sub(r"b(?:it)?/s", "bps", re.sub("[µμ]", "u", cell.lower()))
    return re.sub(r"[\s_()\[\]/-]+", "_", name).strip("_")


def _looks_like_names(row: Row) -> bool:
    return len(row.cells) > 1 and not any(re.match(r"[-+−.]?\d", cell) for cell in row.cells)


def _separator(text: str) -> str:
    """A semicolon or a tab if it stands between the cells of many lines; otherwise the comma."""
    sample = re.sub(r", *\t+", ",", text[:100_000])  # such a tab only lines the columns up
    lines = [line for line in map(str.strip, sample.split("\n")) if line]
    with_commas = sum("," in line for line in lines)
    for separator in ";\t":
        if 2 * sum(separator in line for line in lines) > with_commas:
            return separator
    return ","


def files_in(folder: Path) -> list[Path]:
    """In order of name, without the hidden and lock files that desktops leave about."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}); check the path") from None
