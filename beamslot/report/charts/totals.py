"""Bars of a whole run's totals: what became of the packets, air time and energy."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamslot.report.charts.layout import add_legend, as_svg, from_zero, new_figure
from beamslot.report.frames import FEW_NODES
from beamslot.report.names import shortened
from beamslot.report.runs import Run
from beamslot.report.style import ALARM, COLOURS, GREY

MAX_BARS = 64


def fates(runs: Sequence[Run]) -> str | None:
    """Delivered, still queued, and dropped for each reason."""
    if not any(run.result.offered for run in runs):
        return None
    reasons = sorted({reason for run in runs for reason in run.result.dropped})
    rows = ["delivered", "still queued", *(f"dropped: {shortened(each, 24)}" for each in reasons)]
    figure, (panel,) = new_figure(0.7 + len(rows) * (0.12 + 0.18 * len(runs)))
    height, groups = 0.8 / len(runs), []
    for number, run in enumerate(runs):
        result = run.result
        counts = [result.delivered, result.queued, *(result.dropped.get(r, 0) for r in reasons)]
        colours = (
            [COLOURS[number]] if len(runs) > 1 else [COLOURS[2], GREY, *[ALARM] * len(reasons)]
        )
        places = np.arange(len(rows)) - 0.4 + height * (number + 0.5)
        groups.append(panel.barh(places, counts, 0.9 * height, color=colours))
        panel.bar_label(groups[-1], [f"{count:,}" for count in counts], padding=4)
    panel.set_yticks(range(len(rows)), rows)
    panel.set(xlabel="packets", ylim=(len(rows) - 0.5, -0.5), xmargin=0.12)
    panel.grid(False)
    if len(runs) > 1:
        add_legend(figure, [each[0] for each in groups], [shortened(run.label, 28) for run in runs])
    return as_svg(figure)


def air_time(run: Run) -> str | None:
    trace = run.trace
    if not (any(trace.send_slots) and run.result.slots):
        return None
    send, receive = 100 * np.array([trace.send_slots, trace.receive_slots]) / run.result.slots
    nodes = np.sort(np.argsort(-(send + receive), kind="stable")[:MAX_BARS])
    figure, panel = _by_node([trace.nodes[node] for node in nodes])
    places = range(len(nodes))
    keys = [
        panel.bar(places, send[nodes], 0.7, color=COLOURS[0])[0],
        panel.bar(places, receive[nodes], 0.7, bottom=send[nodes], color="#a6cee8")[0],
    ]
    panel.set_ylim(0, 1.1 * (send + receive).max())
    busiest = f", of the {MAX_BARS} busiest nodes" if len(send) > MAX_BARS else ""
    panel.set_title(f"Scheduled slots{busiest} (% of the run)")
    add_legend(figure, keys, ["sending", "receiving"])
    return as_svg(figure)


def energy(run: Run) -> str | None:
    if not run.result.energy:
        return None
    everyone = run.result.energy.nodes
    most = sorted(range(len(everyone)), key=lambda node: -everyone[node].energy_j)[:MAX_BARS]
    nodes = [everyone[node] for node in sorted(most)]
    unit, per_joule = ("J", 1) if everyone[most[0]].energy_j >= 1 else ("mJ", 1000)
    figure, panel = _by_node([node.name for node in nodes])
    used = [node.energy_j * per_joule for node in nodes]
    bars = panel.bar(range(len(nodes)), used, 0.7, color=COLOURS[4])
    if len(nodes) <= FEW_NODES:
        panel.bar_label(bars, fmt="{:.4g}", padding=2, size=8)
    from_zero(panel)
    hungriest = f", by the {MAX_BARS} nodes that used most" if len(everyone) > MAX_BARS else ""
    panel.set_title(f"Energy used{hungriest} ({unit})")
    return as_svg(figure)


def _by_node(names: Sequence[str]) -> tuple[Figure, Axes]:
    """A chart with a place for each node's bar."""
    labels = [shortened(name) for name in names]
    upright = len(labels) * (max(map(len, labels)) + 2) > 130
    figure, (panel,) = new_figure(3.0 if upright else 2.4)
    panel.set_xticks(range(len(labels)), labels, rotation=90 * upright)
    panel.set_xlim(-0.7, len(labels) - 0.3)
    return figure, panel
