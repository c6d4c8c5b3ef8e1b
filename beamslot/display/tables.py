"""Tables that fit the terminal, and never cut a figure short.

A long name folds onto more lines, and a key does so at its dots. Figures that still do not fit go
on in a second table below, which names its rows again.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from beamslot.display.console import console

_GAP = 2
_FOLDED_NAME = 16
"""A column of names gives way to the figures until it is this narrow."""
_JOINTS = ".:_"
"""What a long word may break after, best first, as in `flow.phone:speaker.rate_gbps`."""


class _Column(NamedTuple):
    title: str
    cells: list[str]
    is_text: bool

    @property
    def widest(self) -> int:
        """What it takes to fold no cell. The title may still wrap between its words."""
        return max(map(cell_len, [*self.title.split(), *self.cells, ""]))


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
    texts = {*range(names), *[len(header) - 1] * ends_in_words}
    columns = [
        _Column(title, [row[n] for row in rows], n in texts) for n, title in enumerate(header)
    ]
    widest = [column.widest for column in columns]
    gap = _gap(columns, widest, out.width)
    least = _least_widths(columns, widest, out.width)
    for number, part in enumerate(_parts(least, names, out.width, gap)):
        room = out.width - gap * (len(part) - 1)
        widths = _widened([least[n] for n in part], [widest[n] for n in part], room)
        widths = _widened(widths, [cell_len(header[n]) for n in part], room)
        lines = _lines([columns[n] for n in part], widths, gap, out)
        print("\n" * bool(number) + "\n".join(lines), file=out.file, flush=True)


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


def _gap(columns: Sequence[_Column], widest: Sequence[int], width: int) -> int:
    """One space, where that alone makes all fit, and no figure has a space of its own."""
    is_tight = len(widest) - 1 <= width - sum(widest) < _GAP * (len(widest) - 1)
    figures = (cell for column in columns if not column.is_text for cell in column.cells)
    return 1 if is_tight and not any(" " in figure for figure in figures) else _GAP


def _least_widths(columns: Sequence[_Column], widest: Sequence[int], width: int) -> list[int]:
    """However many columns of text there are, they leave room for the widest figure."""
    pairs = list(zip(columns, widest, strict=True))
    of_figures = [each for column, each in pairs if not column.is_text]
    share = (width - max(of_figures, default=0)) // max(len(pairs) - len(of_figures), 1) - _GAP
    folded = max(min(_FOLDED_NAME, share), 2)
    return [min(each, folded) if column.is_text else each for column, each in pairs]


def _parts(widths: Sequence[int], names: int, width: int, gap: int) -> Iterator[list[int]]:
    """The columns of each table: the names, and as many figures as fit beside them."""
    part = list(range(names))
    for column in range(names, len(widths)):
        if len(part) > names and sum(widths[n] + gap for n in part) + widths[column] > width:
            yield part
            part = list(range(names))
        part.append(column)
    yield part


def _widened(widths: Sequence[int], wanted: Sequence[int], room: int) -> list[int]:
    """Hands the spare room to the columns that want more, to those that lack least first."""
    given = list(widths)
    for n in sorted(range(len(given)), key=lambda n: wanted[n] - widths[n]):
        given[n] += max(min(wanted[n] - given[n], room - sum(given)), 0)
    return given


def _broken(word: str, width: int, joints: str = _JOINTS) -> list[str]:
    """The word's lines. A part without a joint stays too long, and 0.25 is one part."""
    if cell_len(word) <= width or not joints:
        return [word]
    lines: list[str] = []
    for part in re.split(rf"(?<=[{joints[0]}])(?=\D)", word):
        if lines and cell_len(lines[-1] + part) <= width:
            lines[-1] += part
        else:
            lines += _broken(part, width, joints[1:])
    return lines


def _lines(columns: Sequence[_Column], widths: list[int], gap: int, out: Console) -> Iterator[str]:
    """Rich's own tables take half a millisecond a row, and a room may have 64,000 links."""

    def folded(text: str, width: int) -> list[str]:
        if cell_len(text) <= width:
            return [text]
        text = re.sub(r"\S+", lambda word: "\n".join(_broken(word[0], width)), text)
        return [line.plain.rstrip() for line in Text(text).wrap(out, width, overflow="fold")]

    def joined(texts: Sequence[str]) -> str:
        cells = []
        for text, column, width in zip(texts, columns, widths, strict=True):
            spaces = " " * (width - cell_len(text))
            cells.append(text + spaces if column.is_text else spaces + text)
        return (" " * gap).join(cells).rstrip()

    titles = [folded(column.title, width) for column, width in zip(columns, widths, strict=True)]
    bottom_up = zip_longest(*map(reversed, titles), fillvalue="")
    yield from reversed(list(map(joined, bottom_up)))
    yield ("-" if out.options.ascii_only else "─") * (sum(widths) + gap * (len(widths) - 1))
    for row in zip(*(column.cells for column in columns), strict=True):
        yield from map(joined, zip_longest(*map(folded, row, widths), fillvalue=""))
