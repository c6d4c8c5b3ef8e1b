"""A node's coverage as a figure: the floor in colours, under its walls, routes and nodes."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from beamslot.coverage.survey import Coverage
from beamslot.report import style
from beamslot.report.floor import Floor, label_sides
from beamslot.report.floor_figure import draw_nodes, draw_obstacles
from beamslot.report.frames import FEW_NODES
from beamslot.report.names import shortened
from beamslot.scenario import Scenario

_WIDTH_IN = 7.16
_TOO_WEAK, _NO_SIGNAL = "#dde2e7", "#a9b2bc"
_MOST_NAMED_RATES = 24


def save_map(coverage: Coverage, scenario: Scenario, path: Path, shows_rate: bool) -> None:
    """As SVG, PNG or PDF, by the file's ending."""
    kind = style.check_figure_name(path)
    left, right, bottom, top = coverage.area
    with style.styled(8.5):
        floor_height_in = min(max(5.3 * (top - bottom) / (right - left), 2.2), 6)
        figure = Figure(figsize=(_WIDTH_IN, floor_height_in + 1.3), layout="compressed")
        axes = figure.subplots()
        (_paint_rates if shows_rate else _paint_snr)(figure, axes, coverage)
        _draw_room(axes, coverage, scenario)
        axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)")
        axes.spines[:].set_visible(True)
        axes.set_title(_title(coverage, scenario, "Rate" if shows_rate else "SNR"))
        threshold_db = coverage.rates[0].min_sinr_db
        keys = [
            Patch(fc=_TOO_WEAK, label=f"no link: SNR under {threshold_db:g} dB"),
            Patch(fc=_NO_SIGNAL, label="no signal: in a shadow"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
        image = style.render(figure, kind)
    style.save(path, image, "--save")


def _paint(axes: Axes, coverage: Coverage, values: np.ndarray, norm: Normalize) -> AxesImage:
    colours: Colormap = colormaps["viridis"].with_extremes(under=_TOO_WEAK, bad=_NO_SIGNAL)
    cells = np.ma.masked_where(np.isinf(coverage.snr_db), values)
    return axes.imshow(
        cells, colours, norm, origin="lower", extent=coverage.area, interpolation="none"
    )


def _paint_snr(figure: Figure, axes: Axes, coverage: Coverage) -> None:
    """The few cells right beside the node would take most of the scale, so they share its top."""
    lowest_db = coverage.rates[0].min_sinr_db
    linked_db = coverage.snr_db[coverage.snr_db >= lowest_db]
    top_db = max(np.percentile(linked_db, 99) if linked_db.size else lowest_db, lowest_db + 3)
    image = _paint(axes, coverage, coverage.snr_db, Normalize(lowest_db, top_db))
    figure.colorbar(image, label="SNR (dB)", extend="max")


def _paint_rates(figure: Figure, axes: Axes, coverage: Coverage) -> None:
    rates = coverage.rates
    edges = np.arange(len(rates) + 1) + 0.5
    image = _paint(axes, coverage, coverage.rate_numbers, BoundaryNorm(edges, 256))
    bar = figure.colorbar(image, label="PHY rate (Gbit/s)")
    named = list(enumerate(rates, start=1))[:: -(-len(rates) // _MOST_NAMED_RATES)]
    labels = [f"{rate.rate_gbps:g}, {shortened(rate.name)}".strip(", ") for _, rate in named]
    bar.set_ticks([number for number, _ in named], labels=labels)
    bar.minorticks_off()


def _draw_room(axes: Axes, coverage: Coverage, scenario: Scenario) -> None:
    floor, few = Floor(scenario.names, scenario), len(scenario.names) <= FEW_NODES
    room = floor.at(coverage.slot)
    draw_obstacles(axes, room.obstacles, floor.walks, edge=style.INK)
    labels = [shortened(name) for name in scenario.names]
    letter_m = coverage.area.width_m / (48 if few else 80)
    sides = label_sides(room.points, labels, letter_m, coverage.area)
    draw_nodes(axes, room.points, labels, sides, floor.pnc)
    own = room.points[floor.numbers[coverage.node]]
    axes.plot(*own, "*", color=style.ALARM, markeredgecolor="white", markersize=15, zorder=8)
    for text in axes.texts:
        # An outline would turn the letters of an SVG into shapes.
        text.set_bbox({"fc": "white", "ec": "none", "alpha": 0.8, "boxstyle": "round,pad=0.12"})
    for line in axes.lines:
        line.set_path_effects([withStroke(linewidth=2, foreground="white")])


def _title(coverage: Coverage, scenario: Scenario, quantity: str) -> str:
    probe, phy = coverage.probe, scenario.phy
    way = f"{'to' if probe.sends else 'from'} {shortened(coverage.node, 24)}"
    seconds = phy.slot_timing.seconds(coverage.slot)
    when = f"slot {coverage.slot:,} ({seconds:.6g} s)" if coverage.slot else "the start"
    radio = "a radio" if probe.like is None else f"a radio like {shortened(probe.like)}'s"
    if probe.like is None and phy.patterns:
        radio += " facing +x,"
    is_random = phy.shadowing_db or phy.rician_k_db is not None
    return f"{quantity} {way}, at {when}\nfor {radio} at a height of {coverage.height_m:.3g} m" + (
        ", without shadowing or fading" if is_random else ""
    )
