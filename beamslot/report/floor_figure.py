"""What stands on the floor, drawn into a figure: obstacles, walkers' routes and nodes."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon

from beamslot.report.floor import Outline, Point
from beamslot.report.frames import FEW_NODES
from beamslot.report.names import shortened
from beamslot.report.style import GREY, INK

_MOST_NAMED_OBSTACLES = 12


def draw_obstacles(
    axes: Axes, obstacles: Sequence[Outline], walks: Sequence[Sequence[Point]], edge: str = GREY
) -> None:
    for walk in walks:
        axes.plot(*np.transpose(walk), ":", color=edge, linewidth=1, zorder=0.9)
    for outline in obstacles:
        if outline.radius_m:
            axes.add_patch(Circle(outline.points[0], outline.radius_m, fc="#cbd2d9", ec=edge))
        else:
            width = 2.5 if len(outline.points) == 2 else 1
            axes.add_patch(Polygon(outline.points, fc="#cbd2d9", ec=edge, linewidth=width))
        if outline.name and len(obstacles) <= _MOST_NAMED_OBSTACLES:
            x, y = np.mean(outline.points, axis=0)
            name = shortened(outline.name)
            label = axes.text(x, y, name, ha="center", size="x-small", style="italic", clip_on=True)
            label.set(rotation=outline.name_turn_deg, rotation_mode="anchor")
            label.set(va="bottom" if len(outline.points) == 2 else "center")


def draw_nodes(
    axes: Axes,
    points: Sequence[Point],
    labels: Sequence[str],
    sides: Sequence[tuple[int, int]],
    pnc: int | None,
) -> None:
    few = len(points) <= FEW_NODES
    for node, (point, label, (right, up)) in enumerate(zip(points, labels, sides, strict=True)):
        marker = "s" if node == pnc else "o"
        axes.plot(*point, marker, color=INK, markersize=4.5 if few else 2.2, zorder=7)
        gap = (5.5 if few else 2) / math.hypot(right, up)
        axes.annotate(
            label,
            point,
            (gap * right, gap * up),
            textcoords="offset points",
            ha=("center", "left", "right")[right],
            va=("center", "bottom", "top")[up],
            size="medium" if few else "xx-small",
            zorder=9,
        )
