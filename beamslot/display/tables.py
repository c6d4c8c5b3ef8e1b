"""Tables that fit the terminal, and never cut a figure short.

A long name folds onto more lines. Figures that still do not fit go on in a second table below,
which names its rows again.
"""

from collections.abc import Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from beamslot.display.console import console

_GAP = 2
_FOLDED_NAME = 16
"""A column of names gives way to the figures until it is this narrow."""


def print_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    names: int = 1,
    out: Console | None = None,
    *,
    ends_in_words: bool = False,
) -> None:
    """The first `names` columns say what a row is about. The rest are figures, aligned right.

    With `ends_in_words`, the last column is text that may wrap.
    """
    out = out or console()
    for number, table in enumerate(_fitted(header, rows, names, out.width, ends_in_words)):
        with out.capture() as drawn:
            out.print(table)
        lines = [line.rstrip() for line in drawn.get().splitlines()]
        print(*[""] * bool(number), *lines, sep="\n", file=out.file)


def print_groups(
    header: Sequence[str], rows: Sequence[Sequence[str]], headings: int, names: int
) -> None:
    """The first `headings` columns become titles, each with a table of its rows."""
    groups: dict[str, list[Sequence[str]]] = {}
    for row in rows:
        groups.setdefault(": ".join(row[:headings]), []).append(row[headings:])
    for number, (title, group) in enumerate(groups.items()):
        print(*[""] * bool(number), title, "", sep="\n")
        print_table(header[headings:], group, names)


def _fitted(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    names: int,
    width: int,
    ends_in_words: bool,
) -> Iterator[Table]:
    widest = [
        max(map(cell_len, [*title.split(), *(row[column] for row in rows), ""]))
        for column, title in enumerate(header)
    ]
    texts = {*range(names), *[len(header) - 1] * ends_in_words}
    one_figure = max((each for n, each in enumerate(widest) if n not in texts), default=0)
    folded = max(min(_FOLDED_NAME, (width - one_figure) // max(len(texts), 1) - _GAP), 2)
    least = [min(each, folded) if n in texts else each for n, each in enumerate(widest)]
    for columns in _parts(least, names, width):
        widths = {column: least[column] for column in columns}
        _spread(widths, {column: widest[column] for column in columns}, width)
        _spread(widths, {column: cell_len(header[column]) for column in columns}, width)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in columns:
            table.add_column(
                Text(header[column]),
                justify="left" if column in texts else "right",
                overflow="fold",
                width=widths[column],
            )
        for row in rows:
            table.add_row(*(Text(row[column]) for column in columns))
        yield table


def _parts(widths: Sequence[int], names: int, width: int) -> Iterator[list[int]]:
    """The columns of each table: the names, and as many figures as fit beside them."""
    columns = list(range(names))
    for column in range(names, len(widths)):
        if len(columns) > names and _total([widths[each] for each in (*columns, column)]) > width:
            yield columns
            columns = list(range(names))
        columns.append(column)
    yield columns


def _spread(widths: dict[int, int], wanted: dict[int, int], width: int) -> None:
    """Hands the spare room to the columns that want more, to those that lack least first."""
    for column in sorted(widths, key=lambda each: wanted[each] - widths[each]):
        spare = width - _total(list(widths.values()))
        widths[column] += max(min(wanted[column] - widths[column], spare), 0)


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)
