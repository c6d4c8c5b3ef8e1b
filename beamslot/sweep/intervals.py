"""Means with 95 % Student-t intervals. Each seed counts as one independent sample."""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

CONFIDENCE = 0.95

Sample = TypeVar("Sample")


class Estimate(NamedTuple):
    mean: float
    margin: float | None
    """Half the interval's width. None for a single sample."""
    samples: int

    @property
    def low(self) -> float | None:
        return None if self.margin is None else self.mean - self.margin

    @property
    def high(self) -> float | None:
        return None if self.margin is None else self.mean + self.margin


def estimate_mean(values: Sequence[float]) -> Estimate:
    count = len(values)
    if count == 1:
        return Estimate(values[0], None, 1)
    margin = student_t(count - 1) * statistics.stdev(values) / math.sqrt(count)
    return Estimate(statistics.fmean(values), margin, count)


def jackknife(
    statistic: Callable[[Sequence[Sample]], float], samples: Sequence[Sample]
) -> Estimate:
    """A statistic that is no plain mean, with the interval from leaving out each sample in turn."""
    count = len(samples)
    if count == 1:
        return Estimate(statistic(samples), None, 1)
    without = [statistic([*samples[:i], *samples[i + 1 :]]) for i in range(count)]
    error = statistics.pstdev(without) * math.sqrt(count - 1)
    return Estimate(statistic(samples), student_t(count - 1) * error, count)


@cache
def student_t(degrees: int) -> float:
    """The t for which P(|T| < t) is `CONFIDENCE`, by bisection on atan(t / sqrt(degrees))."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        angle = (low + high) / 2
        low, high = (angle, high) if _coverage(angle, degrees) < CONFIDENCE else (low, angle)
    return math.sqrt(degrees) * math.tan(low)


def _coverage(angle: float, degrees: int) -> float:
    """P(|T| < t), which is a finite series in cos(angle) for whole degrees of freedom."""
    odd = degrees % 2
    term, series = math.cos(angle) ** odd, 0.0
    for power in range(odd, degrees - 1, 2):
        series += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    return (angle + math.sin(angle) * series) * 2 / math.pi if odd else math.sin(angle) * series
