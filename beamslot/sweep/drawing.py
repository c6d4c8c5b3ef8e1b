"""Curves of means with their intervals, on pictures as wide as a paper's column or page."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamslot.report import style
from beamslot.results.folder import write_atomically
from beamslot.sweep.intervals import Estimate

_COLUMN_IN, _PAGE_IN = 3.5, 7.16
_PANEL_HEIGHT_IN = 2.4
_LINE_IN = 0.17
_LETTERS_AN_INCH = 14
_MARKERS = "os^DvPX"


class Curve(NamedTuple):
    name: str
    x: Sequence[float]
    y: Sequence[Estimate | None]
    style: int | None
    """An index into the colours and markers. None is black."""
    is_bound: bool = False


@contextmanager
def picture(path: Path, rows: int, columns: int, title: str = "") -> Iterator[list[Axes]]:
    """Panels, row by row. At the end they are saved as PNG, PDF and SVG, under the path's stem."""
    width_in = _COLUMN_IN if columns == 1 and not title else _PAGE_IN
    with style.styled(8):
        figure = Figure(figsize=(width_in, _PANEL_HEIGHT_IN * rows + 2 * _LINE_IN * bool(title)))
        panels: list[Axes] = list(figure.subplots(rows, columns, squeeze=False).flat)
        yield panels
        _add_legend(figure, panels)
        if title:
            figure.suptitle(title)
        for kind in style.FIGURE_KINDS:
            write_atomically(path.with_suffix(f".{kind}"), style.render(figure, kind))
            figure.set_layout_engine("none")  # laid out once, all kinds look alike


def _add_legend(figure: Figure, panels: Sequence[Axes]) -> None:
    """The figure grows to hold it."""
    named: dict[str, Any] = {
        str(bar.get_label()): bar for panel in panels for bar in panel.containers
    }
    named.pop("", None)
    if named:
        letters = int(figure.get_figwidth() * _LETTERS_AN_INCH)
        columns = min(max(letters // (max(map(len, named)) + 6), 1), len(named))
        labels = [f" {name}" for name in named]  # a legend skips names that begin with _
        keys = list(named.values())
        figure.legend(keys, labels, loc="outside lower center", ncols=columns, handletextpad=0.3)
        figure.set_figheight(figure.get_figheight() + _LINE_IN * math.ceil(len(named) / columns))


def draw(
    panel: Axes,
    curves: Sequence[Curve],
    *,
    joined: bool = True,
    log: bool = False,
    signed: bool = False,
) -> None:
    """The axis starts at 0, unless it is logarithmic or its values are `signed`."""
    for curve in curves:
        if not any(curve.y):
            continue
        colour = "black" if curve.style is None else style.COLOURS[curve.style % len(style.COLOURS)]
        margins = [each.margin if each and each.margin else math.nan for each in curve.y]
        panel.errorbar(
            curve.x,
            [each.mean if each else math.nan for each in curve.y],
            None if curve.is_bound else margins,
            color=colour,
            linestyle=("--" if curve.is_bound else "-") if joined else "none",
            linewidth=1.2,
            marker="_" if curve.is_bound else _MARKERS[(curve.style or 0) % len(_MARKERS)],
            markersize=8 if curve.is_bound else 4,
            markerfacecolor="none",  # so that a curve shows through an equal one
            capsize=2,
            elinewidth=0.7,
        ).set_label(curve.name)
    panel.grid()
    if not panel.containers:
        panel.text(0.5, 0.5, "no figures", ha="center", transform=panel.transAxes)
    elif log:
        panel.set_yscale("log")
        # The default labels are mathematics, which `picture` turns off.
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")
    elif not signed:
        panel.set_ylim(0, panel.get_ylim()[1] * 1.03)
