"""Each flow's throughput over time, and how evenly the flows were served."""

import numpy as np

from beamslot.report.blockages import links_of
from beamslot.report.charts.course import levels, series, shade_blockages, time_axis
from beamslot.report.charts.delays import MAX_CURVES, flow_label
from beamslot.report.charts.layout import add_legend, as_svg, marked, new_figure, rate_unit
from beamslot.report.runs import Run
from beamslot.report.style import COLOURS, INK
from beamslot.results.trace import Sample

_MOST_ROWS_IN_ONE_COLUMN = 6
_MOST_NAMED_BARS = 24
_MOST_BARS = 500


def throughputs(run: Run) -> str | None:
    """A panel for each flow, all on one scale, with the blockages of that flow's links."""
    courses, result = run.trace.courses, run.result
    if not (courses and courses.flows and any(courses.flow_slots[:-1])):
        return None
    unit, per_gbps = rate_unit([run])
    columns = 1 if len(courses.flows) <= _MOST_ROWS_IN_ONE_COLUMN else 2
    rows = -(-len(courses.flows) // columns)
    figure, panels = new_figure(0.6 + (1.6 if rows == 1 else 0.95) * rows, rows, columns)
    for panel, course in zip(panels, courses.flows, strict=False):
        totals = zip(courses.flow_slots, course.delivered_bytes, strict=True)
        samples = [Sample(slot, 0, size_bytes, 0, 0) for slot, size_bytes in totals]
        found, flow = (
            series(samples, result.slot_us, run.cuts_a_frame_short),
            result.flows[course.flow],
        )
        x, y = levels(found.edge_slots, np.multiply(found.throughput_gbps, per_gbps))
        colour = _colour(run, course.flow)
        marked(panel.plot(x, y, color=colour, linewidth=1.2, clip_on=False)[0], "curve")
        panel.set_title(f"{course.flow}: {flow_label(flow, 20)} ({unit})", pad=3)
        shade_blockages(panel, run, links_of([flow]))
    top = max(panel.dataLim.ymax for panel in panels if panel.lines)
    for panel in panels:
        panel.set_ylim(0, 1.15 * top if top > 0 else 1)
        panel.locator_params(axis="y", nbins=3)
    time_axis(panels, [run], columns, names_events=False)
    if len(panels) > len(courses.flows):  # an odd number leaves the last place empty
        panels[-1].set_visible(False)
        panels[-1 - columns].tick_params(labelbottom=True)
    return as_svg(figure)


def shares(run: Run) -> str | None:
    """The throughputs that Jain's index is taken of, highest first."""
    flows, fairness = run.result.flows, run.result.fairness
    if len(flows) < 2 or fairness is None:
        return None
    unit, per_gbps = rate_unit([run])
    rates = np.array([flow.throughput_gbps * per_gbps for flow in flows])
    ranked = np.argsort(-rates, kind="stable")
    figure, (panel,) = new_figure(2.8)
    if len(flows) <= _MOST_NAMED_BARS:
        colours = [_colour(run, number) for number in ranked]
        bars = panel.bar(range(len(flows)), rates[ranked], 0.6, color=colours)
        panel.bar_label(
            bars, fmt="{:.3g}", padding=2, size=8, bbox={"fc": "white", "lw": 0, "pad": 0}
        )
        letters = 10 if len(flows) <= 6 else 4
        labels = [f"{n}: {flow_label(flows[n], letters)}" for n in ranked]
        panel.set_xticks(range(len(flows)), labels, rotation=90 * (len(flows) > 10))
    else:
        ranks = np.unique(np.linspace(0, len(flows) - 1, _MOST_BARS).round().astype(int))
        panel.stairs(rates[ranked][ranks], [*ranks, len(flows)], fill=True, color=COLOURS[0])
        panel.set(xlabel="flows, from the highest throughput to the lowest", xlim=(0, len(flows)))
    mean = panel.axhline(rates.mean(), color=INK, linestyle="--", linewidth=1, zorder=0.8)
    panel.set(title=f"Throughput ({unit}). Jain's index is {fairness:.3f}")
    panel.set_ylim(0, 1.2 * rates.max())
    add_legend(figure, [mean], ["an equal share"])
    return as_svg(figure)


def _colour(run: Run, flow: int) -> str:
    """As in the chart of delays, while each flow can have its own."""
    return COLOURS[flow if len(run.result.flows) <= MAX_CURVES else 0]
