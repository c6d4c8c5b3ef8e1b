"""Pictures of a sweep: means over the seeds, with their 95 % intervals."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamslot.results.folder import write_atomically
from beamslot.sweep.intervals import Estimate
from beamslot.sweep.point import label, show
from beamslot.sweep.summary import Sweep

SCHEDULER = "mac.scheduler"
PANELS_A_PICTURE = 12
TITLE_CHARACTERS = 42
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
MARKERS = "os^Dv"
AXIS_LABELS = {
    "throughput_gbps": "throughput (Gbit/s)",
    "mean_delay_slots": "mean delay of delivered packets (slots)",
    "air_slots": "slots outside control",
    "air_over_bound": "slots outside control ÷ capacity bound",
    "fairness": "fairness (Jain's index)",
    "nj_per_bit": "energy for each delivered bit (nJ)",
}
BOUNDS = {"throughput_gbps": "bound_throughput_gbps", "air_slots": "bound_slots"}


class Curve(NamedTuple):
    name: str
    x: Sequence[float]
    y: Sequence[Estimate | None]
    style: int | None
    """An index into the colours and markers. None is black."""
    is_bound: bool = False


@contextmanager
def picture(path: Path, rows: int, columns: int, title: str = "") -> Iterator[list[Axes]]:
    """Panels, row by row, that are saved as a PNG at the end. Text is never read as mathematics."""
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False, "font.size": 9}):
        figure = Figure(figsize=(max(4.4 * columns, 6), 3.1 * rows + 0.6), layout="constrained")
        panels: list[Axes] = list(figure.subplots(rows, columns, squeeze=False).flat)
        yield panels
        named: dict[str, Any] = {
            str(bar.get_label()): bar for panel in panels for bar in panel.containers
        }
        named.pop("", None)
        if named:
            figure.legend(
                list(named.values()),
                [f" {name}" for name in named],  # a legend skips names that begin with _
                loc="outside lower center",
                ncols=min(len(named), 2 * columns + 2 * (max(map(len, named)) < 16)),
                frameon=False,
            )
        if title:
            figure.suptitle(title)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
    write_atomically(path, image.getvalue())


def draw(panel: Axes, curves: Sequence[Curve], *, joined: bool = True, log: bool = False) -> None:
    for curve in curves:
        if not any(curve.y):
            continue
        colour = "black" if curve.style is None else COLOURS[curve.style % len(COLOURS)]
        margins = [each.margin if each and each.margin else math.nan for each in curve.y]
        panel.errorbar(
            curve.x,
            [each.mean if each else math.nan for each in curve.y],
            None if curve.is_bound else margins,
            color=colour,
            linestyle=("--" if curve.is_bound else "-") if joined else "none",
            linewidth=1.2,
            marker="_" if curve.is_bound else MARKERS[(curve.style or 0) % len(MARKERS)],
            markersize=10 if curve.is_bound else 5,
            markerfacecolor="none",  # so that a curve shows through an equal one
            capsize=2,
            elinewidth=0.7,
        ).set_label(curve.name)
    panel.grid(alpha=0.25)
    if not panel.containers:
        panel.text(0.5, 0.5, "no figures", ha="center", transform=panel.transAxes)
    elif log:
        panel.set_yscale("log")
        # The default labels are mathematics, which `picture` turns off.
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")
    else:
        panel.set_ylim(0, panel.get_ylim()[1] * 1.03)


def write_plots(sweep: Sweep, folder: Path) -> None:
    """The first numeric key runs along the axis, the scheduler or the next key makes the curves,
    and each combination of the remaining keys gets a panel."""
    folder.mkdir(exist_ok=True)
    for metric in AXIS_LABELS:
        for old in folder.glob(f"{metric}*.png"):
            old.unlink()
    keys = sorted(
        sweep.vary,
        key=lambda key: (
            len(sweep.vary[key]) == 1,
            not _numeric(sweep.vary[key]),
            key == SCHEDULER,
        ),
    )
    x_key = keys.pop(0) if keys else None
    curve_key = keys.pop(keys.index(SCHEDULER) if SCHEDULER in keys else 0) if keys else None
    fixed = [
        dict(zip(keys, row, strict=True)) for row in product(*map(sweep.vary.__getitem__, keys))
    ]
    for metric, axis_label in AXIS_LABELS.items():
        if not any(group.by_seed(metric) for group in sweep.groups):
            continue
        for page, first in enumerate(range(0, len(fixed), PANELS_A_PICTURE), start=1):
            shown = fixed[first : first + PANELS_A_PICTURE]
            columns = 2 if len(shown) == 4 else min(len(shown), 3)
            path = folder / (f"{metric}.png" if page == 1 else f"{metric}-{page}.png")
            with picture(path, math.ceil(len(shown) / columns), columns) as panels:
                for panel, settings in zip(panels, shown, strict=False):
                    _draw_panel(panel, sweep, metric, settings, x_key, curve_key)
                    title = textwrap.fill(label(settings), TITLE_CHARACTERS, break_on_hyphens=False)
                    panel.set(title=title, xlabel=x_key or "", ylabel=axis_label)
                for panel in panels[len(shown) :]:
                    panel.set_visible(False)


def _draw_panel(
    panel: Axes,
    sweep: Sweep,
    metric: str,
    fixed: dict[str, Any],
    x_key: str | None,
    curve_key: str | None,
) -> None:
    values: Sequence[Any] = sweep.vary[x_key] if x_key else [""]
    numeric = _numeric(values)
    choices = [{curve_key: value} for value in sweep.vary[curve_key]] if curve_key else [{}]
    curves, dashed = [], []
    for index, choice in enumerate(choices):
        groups = sweep.select({**fixed, **choice})
        if x_key and numeric:
            groups.sort(key=lambda group: group.settings[x_key])
            x = [group.settings[x_key] for group in groups]
        else:
            beside = 0.4 * ((index + 0.5) / len(choices) - 0.5)
            x = [place + beside for place in range(len(groups))]
        name = show(choice[SCHEDULER]) if curve_key == SCHEDULER else label(choice)
        curves.append(Curve(name, x, [group.estimate(metric) for group in groups], index))
        if metric in BOUNDS:
            bounds = [group.estimate(BOUNDS[metric]) for group in groups]
            dashed.append(Curve(f"bound, {name}", x, bounds, index, is_bound=True))
    if all(curve.y == dashed[0].y for curve in dashed):
        shared = dashed[:1] if numeric else dashed  # on a named axis, each curve has its own place
        dashed = [curve._replace(name="capacity bound", style=None) for curve in shared]
    draw(panel, curves + dashed, joined=numeric)
    if metric == "air_over_bound":
        panel.axhline(1, color="black", linestyle="--", linewidth=1)
    if not numeric:
        names = list(map(show, values))
        slanted = sum(map(len, names)) > 40
        panel.set_xticks(
            range(len(names)), names, rotation=20 * slanted, ha="right" if slanted else "center"
        )
        panel.set_xlim(-0.5, len(names) - 0.5)
    elif len(values) <= 12 and all(isinstance(value, int) for value in values):
        panel.locator_params(axis="x", integer=True)


def _numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)
