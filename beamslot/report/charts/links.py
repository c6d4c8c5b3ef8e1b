"""The SNR and the rate of the links in use, as the run found them."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from matplotlib.axes import Axes

from beamslot.report.charts.course import shade_blockages, time_axis
from beamslot.report.charts.layout import as_svg, marked, new_figure
from beamslot.report.names import route, shortened
from beamslot.report.runs import Run
from beamslot.report.style import COLOURS
from beamslot.results.trace import LinkChange, LinkCourse

_LONGEST_HOLD = 1 / 25
"""Of the run. A longer wait for the next reading is left as a gap, unless it is a usual wait."""
_FEW_READINGS = 30
_LEAST_SPAN_DB = 6
_LABELS_UP_A_PANEL = 4.5


class Stretch(NamedTuple):
    start_slot: float
    end_slot: float
    found: LinkChange


def qualities(run: Run) -> str | None:
    """A row for each link that changed: its SNR on the left, and its rate on the right."""
    courses = run.trace.courses
    links = [link for link in courses.links if len(link.changes) > 1] if courses else []
    if not (courses and links):
        return None
    has_snr = any(change.snr_db is not None for link in links for change in link.changes)
    dotted = len(courses.link_slots) <= _FEW_READINGS
    columns = 2 if has_snr else 1
    figure, panels = new_figure(
        0.6 + (1.9 if len(links) == 1 else 1.2) * len(links), len(links), columns
    )
    for number, link in enumerate(links):
        row, name = panels[number * columns :][:columns], link_label(link, 16)
        held = _stretches(link, courses.link_slots, run.result.slots)
        if has_snr:
            _draw_snr(row[0], held, dotted)
            row[0].set_title(f"{name}: SNR (dB)", pad=3)
        _draw_rate(row[-1], held, dotted)
        row[-1].set_title(f"{name}: rate (Gbit/s)", pad=3)
        for panel in row:
            shade_blockages(panel, run, [frozenset((link.sender, link.receiver))])
    time_axis(panels, [run], columns, names_events=False)
    return as_svg(figure)


def link_label(link: LinkCourse, letters: int = 63) -> str:
    return route([shortened(link.sender, letters), shortened(link.receiver, letters)])


def snr_range(link: LinkCourse) -> str:
    values_db = [change.snr_db for change in link.changes if change.snr_db is not None]
    if not values_db:
        return "–"
    lowest = "no signal" if len(values_db) < len(link.changes) else f"{min(values_db):.1f}"
    return _from_to(lowest, f"{max(values_db):.1f}")


def rate_range(link: LinkCourse) -> str:
    by_rate = sorted(link.changes, key=lambda change: change.rate_gbps)
    return _from_to(_rate_label(by_rate[0]), _rate_label(by_rate[-1])) if by_rate else "–"


def _from_to(lowest: str, highest: str) -> str:
    return highest if lowest == highest else f"{lowest} to {highest}"


def _rate_label(change: LinkChange) -> str:
    name = f" ({shortened(change.rate_name)})" if change.rate_name else ""
    return f"{change.rate_gbps:g}{name}"


def _stretches(link: LinkCourse, read_slots: Sequence[int], run_slots: int) -> list[Stretch]:
    """Each reading holds until the next, unless that is far off."""
    change_slots, held = [change.slot for change in link.changes], list[Stretch]()
    waits = list(pairwise([*read_slots, run_slots]))
    longest = max(_LONGEST_HOLD * run_slots, 2 * median_low(end - start for start, end in waits))
    for slot, next_slot in waits:
        if not (changes := bisect_right(change_slots, slot)):
            continue
        stretch = Stretch(slot, min(next_slot, slot + longest), link.changes[changes - 1])
        is_more_of_the_last = held and (held[-1].end_slot, held[-1].found) == (slot, stretch.found)
        if is_more_of_the_last and len(read_slots) > _FEW_READINGS:
            stretch = stretch._replace(start_slot=held.pop().start_slot)
        held.append(stretch)
    return held


def _draw(
    panel: Axes, held: Sequence[Stretch], values: Sequence[float], colour: str, dotted: bool
) -> None:
    x, y = list[float](), list[float]()
    for (start_slot, end_slot, _), value in zip(held, values, strict=True):
        if x and x[-1] < start_slot:
            x, y = [*x, start_slot], [*y, math.nan]
        x += start_slot, end_slot
        y += value, value
    marked(panel.plot(x, y, color=colour, linewidth=1.3, clip_on=False)[0], "curve")
    if dotted:  # so that a long level is not taken for a steady one
        starts = [each.start_slot for each in held]
        panel.plot(starts, values, "o", color=colour, markersize=3, clip_on=False)


def _draw_snr(panel: Axes, held: Sequence[Stretch], dotted: bool) -> None:
    values_db = [math.nan if each.found.snr_db is None else each.found.snr_db for each in held]
    _draw(panel, held, values_db, COLOURS[0], dotted)
    known_db = [value for value in values_db if not math.isnan(value)] or [0.0]
    margin_db = 0.6 * max(max(known_db) - min(known_db), _LEAST_SPAN_DB)
    middle_db = (max(known_db) + min(known_db)) / 2
    panel.set_ylim(middle_db - margin_db, middle_db + margin_db)
    panel.locator_params(axis="y", nbins=4)


def _draw_rate(panel: Axes, held: Sequence[Stretch], dotted: bool) -> None:
    """The axis names the fastest and the slowest rate that occur, and others where they fit."""
    _draw(panel, held, [each.found.rate_gbps for each in held], COLOURS[2], dotted)
    labels = {each.found.rate_gbps: _rate_label(each.found) for each in held}
    rates = sorted(labels, reverse=True)
    top = 1.15 * max(rates, default=0) or 1
    ticks: list[float] = []
    for rate in (*rates[:1], *rates[-1:], *rates, 0):
        if all(abs(rate - tick) > top / _LABELS_UP_A_PANEL for tick in ticks):
            ticks.append(rate)
    ticks.sort()
    panel.set_yticks(ticks, [labels.get(tick, "0") for tick in ticks])
    panel.set_ylim(0, top)
