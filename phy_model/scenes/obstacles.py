"""Upright shapes, which straight lines they cut, and what those lose.

A shape fills the heights from `base_m` up to, but not including, `top_m`. A line that only
touches its side is not cut, so a node may hang on a wall or stand on a table.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from phy_model.channels.channel import Floats, Mask
from phy_model.scenes.motion import Track

FloorPoint = tuple[float, float]

_SLACK = 1e-9


@dataclass(frozen=True, kw_only=True)
class Shape(ABC):
    name: str = ""
    base_m: float = 0.0
    top_m: float = math.inf
    loss_db: float = math.inf
    """For a line that it cuts, however deeply. Infinite if it is opaque."""

    def losses_db(self, starts: Floats, ends: Floats) -> Floats:
        """For each line from `starts[k]` to `ends[k]`."""
        return np.where(self.cuts(starts, ends), self.loss_db, 0.0)

    def cuts(self, starts: Floats, ends: Floats) -> Mask:
        steps = ends - starts
        enter, leave = _within(starts[:, 2], steps[:, 2], self.base_m - _SLACK, self.top_m - _SLACK)
        enter, leave = np.maximum(enter, _SLACK), np.minimum(leave, 1 - _SLACK)
        return (enter < leave) & self._meets(starts[:, :2], steps[:, :2], enter, leave)

    @abstractmethod
    def _meets(self, starts: Floats, steps: Floats, enter: Floats, leave: Floats) -> Mask:
        """Seen from above: whether `start + t × step` is inside for a t from enter to leave."""


@dataclass(frozen=True, kw_only=True)
class Wall(Shape):
    """It has no thickness. Its ends count, so walls that meet leave no gap."""

    start: FloorPoint
    end: FloorPoint

    def _meets(self, starts: Floats, steps: Floats, enter: Floats, leave: Floats) -> Mask:
        wall_x, wall_y = np.subtract(self.end, self.start)
        gap_x, gap_y = (self.start - starts).T
        crossing = steps[:, 0] * wall_y - steps[:, 1] * wall_x
        crossing[np.abs(crossing) < _SLACK] = np.nan  # parallel
        along_line = (gap_x * wall_y - gap_y * wall_x) / crossing
        along_wall = (gap_x * steps[:, 1] - gap_y * steps[:, 0]) / crossing
        on_wall = np.abs(along_wall - 0.5) <= 0.5 + _SLACK
        return np.asarray((enter <= along_line) & (along_line <= leave) & on_wall)


@dataclass(frozen=True, kw_only=True)
class Box(Shape):
    """Its sides run along the axes, from the corner `low` to the corner `high`."""

    low: FloorPoint
    high: FloorPoint

    def _meets(self, starts: Floats, steps: Floats, enter: Floats, leave: Floats) -> Mask:
        for axis, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            first, last = _within(starts[:, axis], steps[:, axis], low + _SLACK, high - _SLACK)
            enter, leave = np.maximum(enter, first), np.minimum(leave, last)
        return enter < leave


@dataclass(frozen=True, kw_only=True)
class Cylinder(Shape):
    """A person or a pillar."""

    centre: FloorPoint
    radius_m: float

    def _meets(self, starts: Floats, steps: Floats, enter: Floats, leave: Floats) -> Mask:
        gap_x, gap_y = (self.centre - starts).T
        step_x, step_y = steps.T
        nearest = (gap_x * step_x + gap_y * step_y) / np.maximum(step_x**2 + step_y**2, _SLACK**2)
        nearest = np.clip(np.clip(nearest, enter, leave), 0, 1)
        squared = (nearest * step_x - gap_x) ** 2 + (nearest * step_y - gap_y) ** 2
        return np.asarray(squared < (self.radius_m - _SLACK) ** 2)


@dataclass(frozen=True)
class Walker:
    body: Cylinder
    track: Track

    def at(self, time_s: float) -> Cylinder:
        return replace(self.body, centre=self.track.at(time_s)[:2])


def _within(starts: Floats, steps: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The range of t for which `start + t × step` lies from low to high."""
    steps = np.where(np.abs(steps) < 1e-30, 1e-30, steps)  # level lines: all of t, or none near
    at_low, at_high = (low - starts) / steps, (high - starts) / steps
    return np.minimum(at_low, at_high), np.maximum(at_low, at_high)
