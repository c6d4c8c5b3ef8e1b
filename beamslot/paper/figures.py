"""Figs. 2 to 9, numbered as in the paper."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from beamslot.paper.experiments import MIXES, ONE_FLOW, PROTOCOLS, TRAFFICS, Evaluation, Series
from beamslot.paper.timing import Timing
from beamslot.sweep.drawing import Curve, draw, picture
from beamslot.sweep.intervals import estimate_mean

AXIS_LABELS = {
    "mean_delay_slots": "delay (slots)",
    "multipath_mean_delay_slots": "flow delay (slots)",
    "delivered": "network throughput (packets)",
    "multipath_delivered": "flow throughput (packets)",
}
PROTOCOL_FIGURES = {
    4: ("Delay of delivered packets", "mean_delay_slots"),
    5: ("Delay of the multipath flow's delivered packets", "multipath_mean_delay_slots"),
    6: ("Network throughput", "delivered"),
    7: ("Throughput of the multipath flow", "multipath_delivered"),
}
HOP_FIGURES = {
    8: ("the network", ("mean_delay_slots", "delivered")),
    9: ("the multipath flow", ("multipath_mean_delay_slots", "multipath_delivered")),
}


def write_figures(runs: Evaluation, timings: Sequence[Timing], folder: Path, method: str) -> None:
    def title(number: int, text: str) -> str:
        return f"Fig. {number}. {text}\n{method}"

    one_flow = {name: runs.one_flow(scheduler) for scheduler, name in ONE_FLOW.items()}
    with picture(folder / "fig2.png", 1, 2, title(2, "MPMH and the optimum, one flow")) as panels:
        _draw(panels[0], one_flow, "multipath_mean_delay_slots")
        _draw(panels[1], one_flow, "multipath_delivered")
    with picture(folder / "fig3.png", 1, 1, title(3, "Time to compute a schedule")) as panels:
        _draw_timings(panels[0], timings)

    for number, (text, metric) in PROTOCOL_FIGURES.items():
        with picture(folder / f"fig{number}.png", 2, 2, title(number, text)) as panels:
            for panel, (share, traffic) in zip(panels, product(MIXES, TRAFFICS), strict=True):
                curves = {
                    PROTOCOLS[name]: runs.protocol(name, share, traffic) for name in PROTOCOLS
                }
                _draw(panel, curves, metric)
                panel.set_title(f"{TRAFFICS[traffic]}, {MIXES[share]}")

    for number, (whose, metrics) in HOP_FIGURES.items():
        text = f"MPMH by H_max under Poisson traffic: {whose}"
        with picture(folder / f"fig{number}.png", 2, 2, title(number, text)) as panels:
            for panel, (share, metric) in zip(panels, product(MIXES, metrics), strict=True):
                curves = {f"H_max = {hops}": runs.with_hops(hops, share) for hops in (3, 2, 4)}
                _draw(panel, curves, metric)
                panel.set_title(MIXES[share])


def _draw(panel: Axes, series: Mapping[str, Series], metric: str) -> None:
    curves = [
        Curve(name, [*by_load], [group.estimate(metric) for group in by_load.values()], style)
        for style, (name, by_load) in enumerate(series.items())
    ]
    draw(panel, curves)
    panel.set(xlabel="traffic load", ylabel=AXIS_LABELS[metric], xticks=curves[0].x)
    panel.yaxis.set_major_formatter(EngFormatter(sep=""))


def _draw_timings(panel: Axes, timings: Sequence[Timing]) -> None:
    curves = []
    for style, (scheduler, name) in enumerate(ONE_FLOW.items()):
        by_load: dict[int, list[float]] = {}
        for timing in timings:
            if timing.scheduler == scheduler:
                by_load.setdefault(timing.load, []).append(timing.cpu_ms)
        curves.append(Curve(name, [*by_load], [*map(estimate_mean, by_load.values())], style))
    draw(panel, curves, log=True)
    panel.set(xlabel="traffic load", ylabel="CPU time for a mean frame (ms)", xticks=curves[0].x)
