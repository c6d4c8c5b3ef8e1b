"""Distributions of the delays of delivered packets, by flow or by run."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from beamslot.report.charts.layout import (
    PLAIN,
    add_legend,
    as_svg,
    from_zero,
    new_figure,
    time_unit,
)
from beamslot.report.names import route, shortened
from beamslot.report.runs import Run
from beamslot.report.style import COLOURS, INK
from beamslot.results.result import FlowResult

MAX_CURVES = len(COLOURS)


def distribution(
    histograms: Iterable[Sequence[tuple[float, int]]],
) -> tuple[list[float], list[float]]:
    """Delays, and the per cent of the packets with at most each. The first step starts at 0."""
    packets: dict[float, int] = Counter()
    for histogram in histograms:
        for delay_slots, count in histogram:
            packets[delay_slots] += count
    delays = sorted(packets)
    if not delays:
        return [], []
    running = np.cumsum([packets[delay] for delay in delays], dtype=float)
    return [delays[0], *delays], [0.0, *(100 * running / running[-1]).tolist()]


def flow_delays(run: Run) -> str | None:
    """Of many flows, the busiest get a curve each, and all are ranked beside them."""
    flows, histograms = run.result.flows, run.trace.delay_histograms
    served = [number for number, histogram in enumerate(histograms) if histogram]
    if not served:
        return None
    many = len(served) > MAX_CURVES
    figure, panels = new_figure(3.6 if many else 3.0, columns=1 + many)
    busiest = sorted(sorted(served, key=lambda number: -flows[number].delivered)[:MAX_CURVES])
    lines, labels = [], []
    for place, number in enumerate(busiest):
        colour = COLOURS[number if len(flows) <= MAX_CURVES else place]
        lines += panels[0].step(*distribution([histograms[number]]), where="post", color=colour)
        labels.append(f"{number}: {flow_label(flows[number], 10)}")
    if len(served) > 1:
        lines += panels[0].step(*distribution(histograms), "--", where="post", color=INK)
        labels.append("all flows")
    _delay_axes(panels[0], "slots")
    if many:
        panels[0].set_title(f"The {MAX_CURVES} busiest flows: packets within a delay (%)")
        _rank_flows(panels[1], flows)
    add_legend(figure, lines, labels)
    return as_svg(figure)


def run_delays(runs: Sequence[Run]) -> str | None:
    if not any(any(run.trace.delay_histograms) for run in runs):
        return None
    figure, (panel,) = new_figure(3.2)
    unit, scales = time_unit(runs)
    lines = []
    for run, scale, colour in zip(runs, scales, COLOURS, strict=False):
        delays, shares = distribution(run.trace.delay_histograms)
        lines += panel.step(np.multiply(delays, scale), shares, where="post", color=colour)
    _delay_axes(panel, unit)
    add_legend(figure, lines, [shortened(run.label, 28) for run in runs])
    return as_svg(figure)


def flow_label(flow: FlowResult, letters: int = 63) -> str:
    ends = route([shortened(flow.source, letters), shortened(flow.destination, letters)])
    return ends if flow.priority == "best_effort" else f"{ends} {flow.priority}"


def _delay_axes(panel: Axes, unit: str) -> None:
    """Logarithmic if half of some curve would otherwise hug the axis."""
    curves = [np.asarray(line.get_xydata()) for line in panel.lines]
    median = min(curve[curve[:, 1] >= 50][0, 0] for curve in curves if len(curve))
    if panel.dataLim.xmin > 0 and 30 * median < panel.dataLim.xmax:
        panel.set_xscale("log")
        panel.xaxis.set(major_formatter=PLAIN, minor_formatter=NullFormatter())
    else:
        panel.set_xlim(left=0)
    panel.set(title="Delivered packets within a delay (%)", xlabel=f"delay ({unit})", ylim=(0, 103))


def _rank_flows(panel: Axes, flows: Sequence[FlowResult]) -> None:
    delays = [flow.delay_slots for flow in flows if flow.delay_slots]
    ranks = np.unique(np.linspace(0, len(delays) - 1, 500).round().astype(int))
    for name, dashes in (("p99", ":"), ("p90", "--"), ("p50", "-")):
        values = np.sort([getattr(each, name) for each in delays])[ranks]
        panel.plot(ranks + 1, values, dashes, color=INK, linewidth=1.2, label=name)
    panel.set(title=f"Delay of the {len(delays):,} flows that delivered (slots)")
    panel.set_xlabel("flows, from the lowest of each percentile to the highest")
    panel.legend(loc="upper left", ncols=3)
    from_zero(panel)
