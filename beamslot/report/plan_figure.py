"""A plan as a figure two columns wide: the room on the left and the schedule on the right."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Wedge
from matplotlib.ticker import MaxNLocator
from rich.cells import cell_len

from beamslot.report import style
from beamslot.report.floor import Floor, Snapshot
from beamslot.report.floor_figure import draw_nodes, draw_obstacles
from beamslot.report.frames import FEW_NODES, Film, Step, make_film
from beamslot.report.names import route, scheduler_name, shortened
from beamslot.report.style import ALARM, GREY
from beamslot.results.trace import Plan
from beamslot.scenario import Scenario

_WIDTH_IN = 7.16
_FEW = 12
"""So many paths get a legend. Three times as many paths, or pairings, can be told apart."""
_TITLE_PAD = 15
"""Points, which clear the numbers of the pairings."""
_MAX_NAMED_ROWS = 64
_MAX_RATED_LINKS = 24
_PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}


def save_plan(plan: Plan, scenario: Scenario, path: Path) -> None:
    """As SVG, PNG or PDF, by the file's ending. The beams are the first fullest pairing's."""
    kind = style.check_figure_name(path)
    floor, few = Floor(scenario.names, scenario), len(scenario.names) <= FEW_NODES
    film = make_film(floor, [plan], 25 if few else 56)
    steps = film.frames[0].steps
    shown = max(steps, key=lambda step: len(step.beams), default=Step(0, 0, []))
    rows = sorted({node for each in film.routes for node in each.nodes})
    with style.styled(7.5):
        height_in = 2.9 + 0.04 * max(min(len(rows), _MAX_NAMED_ROWS) - 16, 0)
        figure = Figure(figsize=(_WIDTH_IN, height_in))
        ratios = (1, 1.15) if few else (1.5, 1)
        room, schedule = figure.subplots(1, 2, width_ratios=ratios)
        _draw_surroundings(room, film, film.frames[0].room)
        _draw_beams(room, film, shown)
        frame = film.frames[0]
        draw_nodes(room, frame.room.points, film.labels, frame.label_sides, film.pnc)
        _draw_schedule(schedule, film, rows, shown)
        title = "(a) Links, schematic" if film.schematic else "(a) The room"
        title += f", in pairing {steps.index(shown) + 1}" if steps else ""
        room.set_title(title, y=1, pad=_TITLE_PAD)
        name = shortened(scheduler_name(scenario.mac.scheduler), 20)
        schedule.set_title(
            f"(b) {name}: {plan.slots:,} slot{'s' * (plan.slots != 1)} "
            f"in {len(steps):,} pairing{'s' * (len(steps) != 1)}"
            + (f", gap {100 * plan.gap:.2g} %" if plan.gap else ""),
            y=1,
            pad=_TITLE_PAD,
        )
        if 0 < len(film.routes) <= _FEW:
            _add_legend(figure, film)
        image = style.render(figure, kind)
    style.save(path, image, "--save")


def _add_legend(figure: Figure, film: Film) -> None:
    """The figure grows to hold it."""
    columns = max(min(125 // (max(len(each.label) for each in film.routes) + 6), 6), 1)
    figure.legend(
        [Line2D([], [], color=each.colour, linewidth=3) for each in film.routes],
        [f" {each.label}" for each in film.routes],  # a legend skips names that begin with _
        loc="outside lower center",
        ncols=columns,
        handlelength=1.2,
        handletextpad=0.4,
    )
    figure.set_figheight(figure.get_figheight() + 0.16 * math.ceil(len(film.routes) / columns))


def _draw_surroundings(axes: Axes, film: Film, room: Snapshot) -> None:
    axes.set(xlim=film.extent[:2], ylim=film.extent[2:], aspect="equal", anchor="N")
    if film.schematic:
        axes.set_axis_off()
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.spines[:].set_visible(True)
    draw_obstacles(axes, room.obstacles, film.walks)
    points = np.array(room.points)
    listed = [points[[link.a, link.b]] for link in film.listed_links]
    axes.add_collection(LineCollection(listed, colors="#cbd2d9", linewidths=0.6))
    if len(listed) <= _MAX_RATED_LINKS:
        for link, ends in zip(film.listed_links, listed, strict=True):
            x, y = ends.mean(axis=0)
            axes.text(x, y, link.rate, ha="center", va="center", size=6, bbox=_PAPER, zorder=5)
    blocked = [points[list(pair)] for pair in room.blocked]
    axes.add_collection(LineCollection(blocked, colors=ALARM, linewidths=0.8, linestyles=":"))
    if blocked:
        axes.plot(*np.mean(blocked, axis=1).T, "x", color=ALARM, zorder=6)


def _draw_beams(axes: Axes, film: Film, step: Step) -> None:
    points = np.array(film.frames[0].room.points)
    few = len(film.routes) <= 3 * _FEW
    for each in film.routes if few else [film.routes[beam.route] for beam in step.beams]:
        axes.plot(*points[each.nodes].T, color=each.colour, linewidth=0.7, dashes=(4, 2))
    for beam in step.beams:
        colour = film.routes[beam.route].colour
        (x, y), (to_x, to_y) = points[beam.sender], points[beam.receiver]
        if film.beamwidth_deg:
            aim, half = math.degrees(math.atan2(to_y - y, to_x - x)), film.beamwidth_deg / 2
            alpha = 0.2 if len(step.beams) <= 6 else 0.1
            reach_m = math.hypot(to_x - x, to_y - y)
            axes.add_patch(Wedge((x, y), reach_m, aim - half, aim + half, fc=colour, alpha=alpha))
        arrow = FancyArrowPatch((x, y), (to_x, to_y), arrowstyle="-|>", mutation_scale=9, zorder=3)
        arrow.set(color=colour, linewidth=1.6 if len(step.beams) <= 6 else 1)
        axes.add_patch(arrow)


def _draw_schedule(axes: Axes, film: Film, rows: list[int], shown: Step) -> None:
    """A row for each node: solid while it sends, and pale while it receives."""
    frame = film.frames[0]
    axes.set(xlim=(0, max(frame.slots, 1)), ylim=(max(len(rows), 1) - 0.5, -0.5))
    axes.set_xlabel("slot (solid: sending, pale: receiving)")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    every = max(math.ceil(len(rows) / _MAX_NAMED_ROWS), 1)
    axes.set_yticks(range(0, len(rows), every), [film.labels[node] for node in rows[::every]])
    axes.tick_params(axis="y", length=0, labelsize=7.5 if len(rows) <= 16 else 4.5)
    axes.axvspan(shown.offset_slots, shown.offset_slots + shown.slots, color="#eef1f4", zorder=0)
    row_of = {node: row for row, node in enumerate(rows)}
    for sending in (True, False):
        boxes, colours = [], []
        for step in frame.steps:
            for beam in step.beams:
                row = row_of[beam.sender if sending else beam.receiver]
                left, right = step.offset_slots, step.offset_slots + beam.slots
                top, bottom = row - 0.36, row + 0.36
                boxes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
                colours.append(film.routes[beam.route].colour)
                text = route(["", film.labels[beam.receiver]], "→")
                if (
                    sending
                    and len(rows) <= 16
                    and beam.slots / frame.slots > 0.024 * cell_len(text)
                ):
                    axes.text((left + right) / 2, row, text, ha="center", va="center", c="white")
        bars = PolyCollection(boxes, facecolors=colours, alpha=1 if sending else 0.25, linewidths=0)
        bars.set_rasterized(len(boxes) > 2000)
        axes.add_collection(bars)
    if len(frame.steps) <= 3 * _FEW:
        starts = [step.offset_slots for step in frame.steps[1:]]
        axes.vlines(starts, -0.5, len(rows) - 0.5, colors=GREY, linewidths=0.5, linestyles=":")
    numbered = {
        step.offset_slots + step.slots / 2: str(number)
        for number, step in enumerate(frame.steps, start=1)
        if step is shown or (step.slots > frame.slots / 25 and len(frame.steps) <= 3 * _FEW)
    }
    top_axis = axes.secondary_xaxis("top")
    top_axis.set_xticks(list(numbered), list(numbered.values()))
    top_axis.tick_params(length=1.5, labelsize=6.5, pad=1.5)
    axes.annotate(
        "pairing", (0, 1), (-3, 4.5), "axes fraction", "offset points", ha="right", size=6.5
    )
