"""The course of a run: throughput, delay, drops and lag over time, with its events marked."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike

from beamslot.report.blockages import Ends, stretches
from beamslot.report.charts.layout import (
    add_legend,
    as_svg,
    from_zero,
    marked,
    new_figure,
    rate_unit,
    time_unit,
)
from beamslot.report.names import route, shortened
from beamslot.report.runs import Run
from beamslot.report.style import ALARM, COLOURS
from beamslot.results.result import Event
from beamslot.results.trace import Sample
from phy_model.channels.channel import Floats

MAX_INTERVALS = 100
_MAX_NAMED_EVENTS = 8
_EVENT_ROWS = 3
_FINEST_SHARE = 0.002
"""Of the time axis. A shorter blockage is drawn this wide, so that it shows."""


class Series(NamedTuple):
    """Means over the intervals between `edge_slots`."""

    edge_slots: list[int]
    throughput_gbps: list[float]
    delay_slots: list[float]
    """NaN where nothing was delivered."""
    drops_per_ms: list[float]


def series(samples: Sequence[Sample], slot_us: float, cut_short: bool) -> Series:
    """A rate over a few slots is noise, so close samples are merged.

    A frame's first pairings are its fullest. So if the run's end cut a frame short, the short
    stretch after the last sample would show a rate that the piconet cannot keep up: it is left out.
    """
    if cut_short and len(samples) > 2:
        before, final_whole, end = samples[-3:]
        if end.slot - final_whole.slot < final_whole.slot - before.slot:
            samples = samples[:-1]
    edges = [Sample(0, 0, 0, 0, 0)]
    if samples and (last := samples[-1]).slot > 0:
        least_slots = last.slot / MAX_INTERVALS
        for sample in samples:
            if edges[-1].slot + least_slots <= sample.slot <= last.slot - least_slots:
                edges.append(sample)
        edges.append(last)
    found = Series([edge.slot for edge in edges], [], [], [])
    for start, end in pairwise(edges):
        duration_us, packets = (end.slot - start.slot) * slot_us, end.delivered - start.delivered
        delay_sum_slots = end.delay_sum_slots - start.delay_sum_slots
        found.throughput_gbps.append(
            (end.delivered_bytes - start.delivered_bytes) * 8e-3 / duration_us
        )
        found.delay_slots.append(delay_sum_slots / packets if packets > 0 else math.nan)
        found.drops_per_ms.append((end.dropped - start.dropped) * 1e3 / duration_us)
    return found


def levels(edges: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """The corners of a line that holds each value from one edge to the next."""
    return np.repeat(edges, 2)[1:-1], np.repeat(values, 2)


def over_time(runs: Sequence[Run]) -> str | None:
    if not any(sample.slot for run in runs for sample in run.trace.samples[:-1]):
        return None
    unit, scales = time_unit(runs)
    rate, per_gbps = rate_unit(runs)
    titles = [f"Throughput ({rate})", f"Mean delay of the packets delivered ({unit})"]
    if any(run.result.dropped for run in runs):
        titles.append("Drops (packets per ms)")
    figure, panels = new_figure(0.6 + 1.6 * len(titles), rows=len(titles))
    lines: list[Artist] = []
    for run, scale, colour in zip(runs, scales, COLOURS, strict=False):
        samples, slot_us = run.trace.samples, run.result.slot_us
        edges, gbps, delay, drops = series(samples, slot_us, run.cuts_a_frame_short)
        curves = np.multiply(gbps, per_gbps), np.multiply(delay, scale), drops
        for panel, values in zip(panels, curves, strict=False):
            x, y = levels(np.multiply(edges, scale), values)
            (line,) = panel.plot(x, y, color=colour, linewidth=1.4, clip_on=False)
            if len(edges) < MAX_INTERVALS / 3:  # so that a long level is not taken for a steady one
                panel.plot(x[1::2], values, "o", color=colour, markersize=3, clip_on=False)
        lines.append(line)
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title)
        from_zero(panel)
        if len(runs) == 1:
            shade_blockages(panel, runs[0])
    time_axis(panels, runs)
    if len(runs) > 1:
        add_legend(figure, lines, [shortened(run.label, 28) for run in runs])
    return as_svg(figure)


def host_lag(run: Run) -> str | None:
    if not run.result.host.lag_timeline:
        return None
    slots, worst_ms = zip(*run.result.host.lag_timeline, strict=True)
    edges = np.minimum([0, *slots], run.result.slots)  # the last reports come after the end
    figure, (panel,) = new_figure(2.2)
    panel.stairs(worst_ms, edges, fill=True, fc="#f0c566", ec=COLOURS[4], lw=1, clip_on=False)
    panel.set_title("Worst lag of any agent (ms of wall time)")
    from_zero(panel)
    time_axis([panel], [run])
    return as_svg(figure)


def event_label(event: Event, letters: int = 63) -> str:
    nodes = route(
        [shortened(name, letters) for name in event.nodes], " → " if event.one_way else " – "
    )
    setting = "".join(f" {key}={value:g}" for key, value in (event.setting or {}).items())
    return f"{event.kind} {nodes}{setting}"


def event_places(runs: Sequence[Run]) -> list[float]:
    """As shares of the longest run, and few enough to tell apart."""
    return sorted({round(place, 3) for place, _ in _events(runs)})


def blocked_places(run: Run, links: Collection[Ends] | None = None) -> list[tuple[float, float]]:
    """When any of these links, or any link in use, was blocked: starts and lengths, as shares."""
    slots = max(run.result.slots, 1)
    blockages = (each for each in run.blockages if links is None or each.ends in links)
    return [
        (start / slots, max((end - start) / slots, _FINEST_SHARE))
        for start, end in stretches(blockages, _FINEST_SHARE * slots)
    ]


def shade_blockages(panel: Axes, run: Run, links: Collection[Ends] | None = None) -> None:
    if places := blocked_places(run, links):
        boxes = [[(x, 0), (x + by, 0), (x + by, 1), (x, 1)] for x, by in places]
        bands = PolyCollection(boxes, fc=ALARM, alpha=0.12, lw=0, transform=panel.transAxes)
        marked(panel.add_collection(bands, autolim=False), "blockage")


def _end(runs: Sequence[Run]) -> float:
    _, scales = time_unit(runs)
    return max(max(run.result.slots, 1) * scale for run, scale in zip(runs, scales, strict=True))


def _events(runs: Sequence[Run]) -> list[tuple[float, str]]:
    end, (_, scales) = _end(runs), time_unit(runs)
    return sorted(
        {
            (event.at_slot * scale / end, event_label(event, 10))
            for run, scale in zip(runs, scales, strict=True)
            for event in run.result.events
            if event.at_slot <= run.result.slots
        }
    )


def time_axis(
    panels: Sequence[Axes], runs: Sequence[Run], columns: int = 1, names_events: bool = True
) -> None:
    unit, _ = time_unit(runs)
    of = f" of {runs[0].result.slot_us:g} µs" if unit == "slots" else ""
    for panel in panels[-columns:]:
        panel.set(xlim=(0, _end(runs)), xlabel=f"time ({unit}{of})")
    events, places = _events(runs), event_places(runs)
    few = len(events) <= _MAX_NAMED_EVENTS
    for panel in panels:
        low = 0 if few else 0.93
        panel.vlines(places, low, 1, colors=ALARM, linewidths=0.8, transform=panel.transAxes)
    if few and names_events:
        _name_events(panels[0], events)


def _name_events(panel: Axes, events: Sequence[tuple[float, str]]) -> None:
    """In rows above the curves. A name that fits in no row is left to the list of events."""
    row_ends = [-1.0] * _EVENT_ROWS
    for place, label in events:
        width = 0.0065 * (len(label) + 2)
        left = place if place + width < 1 else place - width
        row = next((row for row, end in enumerate(row_ends) if end < left), None)
        if row is not None:
            row_ends[row] = left + width
            side, gap = ("left", 0.004) if left == place else ("right", -0.004)
            text = panel.text(place + gap, 0.98 - 0.12 * row, label, ha=side, va="top", size=8)
            text.set(color=ALARM, transform=panel.transAxes)
    more_rows = max(sum(end > 0 for end in row_ends) - 1, 0)
    panel.set_ylim(top=panel.get_ylim()[1] * (1 + 0.2 * more_rows))
