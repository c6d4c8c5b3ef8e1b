"""Movement in straight lines between timed points. A position depends on the time alone."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

Point = tuple[float, float, float]
MAX_COORDINATE_M = 10_000


@dataclass(frozen=True)
class Track:
    """It waits at the first point until the first time, and stays at the last."""

    times_s: Sequence[float]
    """Never decreasing. Two equal times are a jump."""
    points: Sequence[Point]
    repeats: bool = False

    @staticmethod
    def still(point: Point) -> "Track":
        return Track((0.0,), (point,))

    @staticmethod
    def walk(points: Sequence[Point], speed_m_s: float, start_s: float, repeats: bool) -> "Track":
        """A walk that repeats goes back the way it came, or round again if its ends meet."""
        if repeats and points[0] != points[-1]:
            points = [*points, *points[-2::-1]]
        legs_s = (math.dist(start, end) / speed_m_s for start, end in pairwise(points))
        times_s = list(accumulate(legs_s, initial=start_s))
        return Track(times_s, points, repeats and times_s[-1] > start_s)

    def fitted(self, scale: float, offset: Point, start_s: float) -> "Track":
        """Scaled about the origin, then shifted, with `start_s` as its new time 0."""
        dx, dy, dz = offset
        points = [(x * scale + dx, y * scale + dy, z * scale + dz) for x, y, z in self.points]
        return Track([time_s - start_s for time_s in self.times_s], points, self.repeats)

    @property
    def end_s(self) -> float:
        """Nothing moves from this time on."""
        if len(self.points) == 1:
            return 0.0
        return math.inf if self.repeats else self.times_s[-1]

    def at(self, time_s: float) -> Point:
        times_s = self.times_s
        if self.repeats and time_s > times_s[-1]:
            time_s = times_s[0] + (time_s - times_s[0]) % (times_s[-1] - times_s[0])
        after = bisect_right(times_s, time_s)
        if after == 0:
            return self.points[0]
        if after == len(times_s):
            return self.points[-1]
        share = (time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1])
        return between(self.points[after - 1], self.points[after], share)


def between(start: Point, end: Point, share: float) -> Point:
    x, y, z = (a + (b - a) * share for a, b in zip(start, end, strict=True))
    return x, y, z
