"""Pictures of a sweep: means over the seeds, and differences, with their 95 % intervals.

The first numeric key runs along the axis, the scheduler or the next key makes the curves, and each
combination of the remaining keys gets a panel.
"""

import math
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from beamslot.report.style import FIGURE_KINDS
from beamslot.sweep.differences import SCHEDULER
from beamslot.sweep.drawing import Curve, draw, picture
from beamslot.sweep.groups import Group, Settings
from beamslot.sweep.intervals import Estimate
from beamslot.sweep.point import label
from beamslot.sweep.summary import Sweep
from beamslot.sweep.wording import in_words, settings_label, value_labels

PANELS_A_PICTURE = 12
AXIS_LABELS = {
    "throughput_gbps": "throughput (Gbit/s)",
    "mean_delay_slots": "mean delay of delivered packets (slots)",
    "air_slots": "slots outside control",
    "air_over_bound": "slots outside control ÷ capacity bound",
    "fairness": "fairness (Jain's index)",
    "nj_per_bit": "energy for each delivered bit (nJ)",
}
DIFFERENCE_LABELS = {
    "throughput_gbps": "throughput, less that of {} (Gbit/s)",
    "mean_delay_slots": "mean delay, less that of {} (slots)",
}
BOUNDS = {"throughput_gbps": "bound_throughput_gbps", "air_slots": "bound_slots"}
_TIME = re.compile(r"(\d+\.?\d*) ?(ns|us|µs|ms|s|min|h)")
_LETTERS_ACROSS = {1: 44, 2: 44, 3: 27}
"""Of a panel, by how many stand side by side."""


class Axis(NamedTuple):
    """What runs from left to right."""

    title: str
    numbers: list[float] | None
    """For each of the key's values. None if they are names."""
    names: list[str]


class Layout(NamedTuple):
    axis: Axis
    curves: list[Settings]
    panels: list[Settings]
    vary: Mapping[str, Sequence[Any]]


def write_plots(sweep: Sweep, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for metric, kind in product(AXIS_LABELS, FIGURE_KINDS):
        for old in folder.glob(f"{metric}*.{kind}"):
            old.unlink()
    layout = _lay_out(sweep)
    for metric, y_label in AXIS_LABELS.items():
        if not any(group.by_seed(metric) for group in sweep.groups):
            continue
        _write_pages(folder / metric, layout, y_label, partial(_draw_means, sweep, metric))
        if sweep.compares_schedulers and metric in DIFFERENCE_LABELS:
            baseline, *_ = value_labels(SCHEDULER, sweep.vary[SCHEDULER])
            path, y_label = (
                folder / f"{metric}-difference",
                DIFFERENCE_LABELS[metric].format(baseline),
            )
            _write_pages(path, layout, y_label, partial(_draw_differences, sweep, metric))


def _lay_out(sweep: Sweep) -> Layout:
    axes = {key: _axis(key, values) for key, values in sweep.vary.items()}
    keys = sorted(
        axes, key=lambda key: (len(axes[key].names) == 1, not axes[key].numbers, key == SCHEDULER)
    )
    axis = axes[keys.pop(0)] if keys else Axis("", None, [""])
    of_curves = [keys.pop(keys.index(SCHEDULER) if SCHEDULER in keys else 0)] if keys else []

    def combinations(keys: Sequence[str]) -> list[Settings]:
        rows = product(*(sweep.vary[key] for key in keys))
        return [dict(zip(keys, row, strict=True)) for row in rows]

    return Layout(axis, combinations(of_curves), combinations(keys), sweep.vary)


def _axis(key: str, values: Sequence[Any]) -> Axis:
    """Times in one unit, such as "10 ms" and "20 ms", count as numbers."""
    (name, unit), names = in_words(key), value_labels(key, values)
    times = [found for value in values if (found := _TIME.fullmatch(str(value)))]
    if len(times) == len(values) and len({time[2] for time in times}) == 1:
        values, unit = [float(time[1]) for time in times], times[0][2]
    are_numbers = [type(value) in (int, float) and math.isfinite(value) for value in values]
    title = f"{name} ({unit})" if unit and any(are_numbers) else name
    return Axis(title, list(values) if all(are_numbers) else None, names)


def _write_pages(
    stem: Path, layout: Layout, y_label: str, fill: Callable[[Axes, Layout, Settings], None]
) -> None:
    for page, first in enumerate(range(0, len(layout.panels), PANELS_A_PICTURE), start=1):
        shown = layout.panels[first : first + PANELS_A_PICTURE]
        columns = 2 if len(shown) == 4 else min(len(shown), 3)
        path, letters = Path(f"{stem}-{page}") if page > 1 else stem, _LETTERS_ACROSS[columns]
        with picture(path, math.ceil(len(shown) / columns), columns) as panels:
            for panel, settings in zip(panels, shown, strict=False):
                fill(panel, layout, settings)
                title = settings_label(settings, layout.vary)
                panel.set_title(textwrap.fill(title, letters, break_on_hyphens=False))
                panel.set_ylabel(textwrap.fill(y_label, 28))
                _mark_axis(panel, layout.axis, letters)
            for panel in panels[len(shown) :]:
                panel.set_visible(False)


def _draw_means(sweep: Sweep, metric: str, panel: Axes, layout: Layout, fixed: Settings) -> None:
    joined = layout.axis.numbers is not None
    curves = list(_curves(sweep, layout, fixed, lambda group: group.estimate(metric)))
    bounds = []
    if metric in BOUNDS:
        found = _curves(sweep, layout, fixed, lambda group: group.estimate(BOUNDS[metric]))
        bounds = [curve._replace(name=f"bound, {curve.name}", is_bound=True) for curve in found]
    if all(curve.y == bounds[0].y for curve in bounds):
        shared = bounds[:1] if joined else bounds  # on a named axis, each curve has its own place
        bounds = [curve._replace(name="capacity bound", style=None) for curve in shared]
    draw(panel, curves + bounds, joined=joined)
    if metric == "air_over_bound":
        panel.axhline(1, color="black", linestyle="--", linewidth=1)


def _draw_differences(
    sweep: Sweep, metric: str, panel: Axes, layout: Layout, fixed: Settings
) -> None:
    found = {label(each.settings): each for each in sweep.compare()}

    def difference(group: Group) -> Estimate | None:
        comparison = found.get(label(group.settings))
        return comparison.difference(metric) if comparison else None

    curves = list(_curves(sweep, layout, fixed, difference))
    panel.axhline(0, color="black", linewidth=0.8)
    draw(panel, curves, joined=layout.axis.numbers is not None, signed=True)


def _curves(
    sweep: Sweep, layout: Layout, fixed: Settings, figure: Callable[[Group], Estimate | None]
) -> Iterator[Curve]:
    for index, choice in enumerate(layout.curves):
        groups = sweep.select({**fixed, **choice})
        beside = 0.4 * ((index + 0.5) / len(layout.curves) - 0.5)
        places = layout.axis.numbers or [place + beside for place in range(len(groups))]
        points = sorted(zip(places, groups, strict=True), key=lambda point: point[0])
        y = [figure(group) for _, group in points]
        yield Curve(settings_label(choice, sweep.vary), [x for x, _ in points], y, index)


def _mark_axis(panel: Axes, axis: Axis, letters: int) -> None:
    panel.set_xlabel(textwrap.fill(axis.title, letters))
    if axis.numbers is None:
        slanted = len(axis.names) * (max(map(len, axis.names)) + 1) > letters
        side = "right" if slanted else "center"
        panel.set_xticks(range(len(axis.names)), axis.names, rotation=30 * slanted, ha=side)
        panel.set_xlim(-0.5, len(axis.names) - 0.5)
    elif all(isinstance(value, int) for value in axis.numbers):
        panel.locator_params(axis="x", integer=True)
