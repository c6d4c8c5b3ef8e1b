"""What the charts share: their width, plain numbers, a legend below, and SVG for a page."""

import re
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from beamslot.report.runs import Run
from beamslot.report.style import render

_WIDTH_IN = 11.0
_CLASS = "class:"

PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")


def new_figure(height_in: float, rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH_IN, height_in))
    panels = list(figure.subplots(rows, columns, sharex=rows > 1, squeeze=False).flat)
    for panel in panels:
        marked(panel, "panel")
        panel.grid(axis="y")
        panel.xaxis.set_major_locator(MaxNLocator(10 // columns, integer=True, steps=[1, 2, 5, 10]))
        panel.xaxis.set_major_formatter(PLAIN)
        panel.yaxis.set_major_formatter(PLAIN)
    return figure, panels


def as_svg(figure: Figure) -> str:
    """Without what would clash inside a page: the prologue, a global style and the groups' ids."""
    text = render(figure, "svg").decode()
    text = re.sub(r"<style.*?</style>", "", text[text.index("<svg") :], count=1, flags=re.DOTALL)
    return re.sub(r'<g id="[^"]*"', "<g", text.replace(f'<g id="{_CLASS}', '<g class="'))


def marked(artist: Artist, name: str) -> None:
    """In the page, it will have this class."""
    artist.set_gid(_CLASS + name)


def add_legend(figure: Figure, keys: Sequence[Artist], labels: Sequence[str]) -> None:
    columns = min(130 // (max(map(len, labels)) + 9), 7)
    # A legend skips a label that begins with an underscore.
    figure.legend(keys, [f" {each}" for each in labels], loc="outside lower center", ncols=columns)


def from_zero(panel: Axes) -> None:
    top = panel.dataLim.ymax
    panel.set_ylim(0, 1.25 * top if top > 0 else 1)


def rate_unit(runs: Sequence[Run]) -> tuple[str, float]:
    """A unit in which a few pings do not read as nothing, and how many of it 1 Gbit/s is."""
    most_gbps = max(run.result.throughput_gbps for run in runs)
    if most_gbps >= 0.1 or not most_gbps:
        return "Gbit/s", 1
    return ("Mbit/s", 1e3) if most_gbps >= 1e-3 else ("kbit/s", 1e6)


def time_unit(runs: Sequence[Run]) -> tuple[str, list[float]]:
    """The unit in which the runs can be compared, and how many of it each run's slot is."""
    if len({run.result.slot_us for run in runs}) == 1:
        return "slots", [1.0] * len(runs)
    return "ms", [run.result.slot_us / 1e3 for run in runs]
