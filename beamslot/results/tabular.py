"""Rows of figures as a DataFrame, or as the HTML table that a notebook shows."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from beamslot.extras import import_extra

if TYPE_CHECKING:
    from pandas import DataFrame

Row = Sequence[Any]


def as_dataframe(rows: Iterable[Row]) -> "DataFrame":
    """The first row is the header. A figure that no row has is NaN, like any missing one."""
    header, *body = rows
    table: DataFrame = import_extra("pandas", "pandas", "table()").DataFrame(body, columns=header)
    empty = [name for name in header if name != "error" and table[name].isna().all()]
    return table.astype(dict.fromkeys(empty, float))


def as_html(caption: str, rows: Iterable[Row]) -> str:
    """The first row is the header."""
    lines = [f"<table><caption>{escape(caption)}</caption>"]
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        lines.append(f"<tr>{''.join(f'<{tag}>{_cell(value)}</{tag}>' for value in row)}</tr>")
    return "\n".join([*lines, "</table>"])


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else escape(str(value))
