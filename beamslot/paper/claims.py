"""The paper's claims, each beside the same comparison made on our runs.

A change is always paired: both sides use the same seeds, and a seed that lacks a figure on either
side, at any of the loads, is left out of that comparison.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from beamslot.paper.experiments import (
    DELAY_LOADS,
    EQUAL,
    MIXES,
    THROUGHPUT_LOADS,
    TRAFFICS,
    Evaluation,
    Series,
    by_load,
)
from beamslot.sweep.intervals import Estimate, estimate_mean, jackknife


class Metric(NamedTuple):
    quantity: str
    loads: Sequence[int]
    """Those over which the paper averages it."""


METRICS = {
    "delivered": Metric("network throughput", THROUGHPUT_LOADS),
    "multipath_delivered": Metric("flow throughput", THROUGHPUT_LOADS),
    "mean_delay_slots": Metric("delay", DELAY_LOADS),
    "multipath_mean_delay_slots": Metric("flow delay", DELAY_LOADS),
}
AGAINST_FDMAC_PERCENT = {
    "delivered": {"poisson": 54.37, "ipp": 50.58},
    "multipath_delivered": {"poisson": 52.14, "ipp": 47.66},
    "mean_delay_slots": {"poisson": -75.74, "ipp": -86.54},
    "multipath_mean_delay_slots": {"poisson": -74.31, "ipp": -74.29},
}
AT_LOAD_10_PERCENT = 80.2
OPTIMUM_PERCENT = {"multipath_mean_delay_slots": -7.9, "multipath_delivered": 5.3}

RoomFigures = Sequence[tuple[float, float]]
"""One seed's (figure, baseline) at each load."""


class Change(NamedTuple):
    """Percent above the baseline, averaged over the loads."""

    of_means: Estimate
    """Between the curves of means, as one would read it off a figure."""
    per_room: Estimate
    """The mean of each room's own change."""
    lowest: float
    highest: float


class Claim(NamedTuple):
    mix: str
    comparison: str
    quantity: str
    traffic: str
    loads: Sequence[int]
    paper_percent: float | None
    paper_sign: int
    """The direction that the paper claims: for some claims it gives no figure."""
    ours: Change | None

    @property
    def verdict(self) -> str:
        """By the interval of the change between the means."""
        if self.ours is None or (margin := self.ours.of_means.margin) is None:
            return "too few seeds"
        toward = self.ours.of_means.mean * self.paper_sign
        if abs(toward) <= margin:
            return "no clear effect"
        if toward < 0:
            return "opposite"
        if self.paper_percent is None or abs(toward - abs(self.paper_percent)) <= margin:
            return "agrees"
        return "smaller" if toward < abs(self.paper_percent) else "larger"


def compare(ours: Series, baseline: Series, metric: str, loads: Sequence[int]) -> Change | None:
    pairs = [(ours[load].by_seed(metric), baseline[load].by_seed(metric)) for load in loads]
    rooms = [
        [(figure[seed], base[seed]) for figure, base in pairs]
        for seed in pairs[0][0]
        if all(seed in figure and base.get(seed) for figure, base in pairs)
    ]
    if not rooms:
        return None
    each = [_percent([room]) for room in rooms]
    return Change(jackknife(_percent, rooms), estimate_mean(each), min(each), max(each))


def _percent(rooms: Sequence[RoomFigures]) -> float:
    ratios = (
        sum(figure for figure, _ in at_load) / sum(base for _, base in at_load)
        for at_load in zip(*rooms, strict=True)
    )
    return 100 * (fmean(ratios) - 1)


def weigh_claims(runs: Evaluation) -> list[Claim]:
    return [*_against_fdmac(runs), *_against_optimum(runs), *_about_hops(runs)]


def _stated(
    names: tuple[str, str, str, str], loads: Sequence[int], percent: float, ours: Change | None
) -> Claim:
    return Claim(*names, loads, percent, int(math.copysign(1, percent)), ours)


def _against_fdmac(runs: Evaluation) -> Iterator[Claim]:
    stated = [
        (metric, traffic, METRICS[metric].loads, percent)
        for metric, figures in AGAINST_FDMAC_PERCENT.items()
        for traffic, percent in figures.items()
    ]
    stated.insert(2, ("delivered", "poisson", range(10, 11), AT_LOAD_10_PERCENT))
    for share, mix in MIXES.items():
        for metric, traffic, loads, percent in stated:
            mpmh, fdmac = (runs.protocol(name, share, traffic) for name in ("mpmh", "fdmac"))
            names = (mix, "MPMH against FDMAC", METRICS[metric].quantity, TRAFFICS[traffic])
            yield _stated(names, loads, percent, compare(mpmh, fdmac, metric, loads))
    unforced, fdmac = by_load(runs.unforced, {}), runs.protocol("fdmac", EQUAL)
    yield _stated(
        ("equal loads, none forced", "MPMH against FDMAC", "network throughput", "Poisson"),
        THROUGHPUT_LOADS,
        AGAINST_FDMAC_PERCENT["delivered"]["poisson"],
        compare(unforced, fdmac, "delivered", THROUGHPUT_LOADS),
    )


def _against_optimum(runs: Evaluation) -> Iterator[Claim]:
    for metric, percent in OPTIMUM_PERCENT.items():
        names = ("one flow", "optimum against MPMH", METRICS[metric].quantity, "Poisson")
        ours = compare(runs.one_flow("optimal"), runs.one_flow("mpmh"), metric, [5])
        yield _stated(names, [5], percent, ours)


def _about_hops(runs: Evaluation) -> Iterator[Claim]:
    for share, mix in MIXES.items():
        for other in (2, 4):
            for metric, (quantity, loads) in METRICS.items():
                ours = compare(
                    runs.with_hops(3, share), runs.with_hops(other, share), metric, loads
                )
                better = -1 if "delay" in metric else 1
                names = (mix, f"H_max 3 against {other}", quantity, "Poisson")
                yield Claim(*names, loads, None, better, ours)
