"""A sweep's points, and the rows that its tables take from them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from beamslot.results.tabular import Row, as_dataframe, as_html
from beamslot.sweep.differences import SCHEDULER, Comparison, compare
from beamslot.sweep.groups import METRICS, Group, Settings, measure
from beamslot.sweep.intervals import Estimate
from beamslot.sweep.point import Point, label, show
from phy_model.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Sweep:
    vary: Mapping[str, Sequence[Any]]
    points: Sequence[Point]
    """In the grid's order, with the seed changing fastest."""
    reused: int
    """How many of them were stored already."""

    @property
    def failed(self) -> list[Point]:
        return [point for point in self.points if point.error is not None]

    @cached_property
    def groups(self) -> list[Group]:
        groups: dict[str, Group] = {}
        for point in self.points:
            groups.setdefault(label(point.settings), Group(point.settings, [])).points.append(point)
        return list(groups.values())

    def select(self, settings: Settings) -> list[Group]:
        """The groups that have these values for these keys."""
        return [
            group
            for group in self.groups
            if all(group.settings[key] == value for key, value in settings.items())
        ]

    def compare(self, key: str = SCHEDULER) -> list[Comparison]:
        """Each group against the one that has the key's first value, and is otherwise the same."""
        if key not in self.vary:
            varied = ", ".join(self.vary) or "no key"
            raise InputError(f"cannot compare by {key}: this sweep varies {varied}")
        return list(compare(self.groups, key, self.vary[key][0]))

    @property
    def compares_schedulers(self) -> bool:
        return len(self.vary.get(SCHEDULER, ())) > 1

    def rows(self, name: str) -> list[Row]:
        """The header and the rows of points.csv, flows.csv, means.csv or differences.csv."""
        if name not in _TABLES:
            raise InputError(f"a sweep has no table {name!r}; use one of {', '.join(_TABLES)}")
        return list(_TABLES[name](self))

    def table(self, name: str = "points") -> "DataFrame":
        """The rows of "points", "flows", "means" or "differences"."""
        return as_dataframe(self.rows(name))

    def _repr_html_(self) -> str:
        metrics = "throughput_gbps", "mean_delay_slots", "dropped"
        rows: list[Row] = [[*self.vary, "seeds", *metrics]]
        for group in self.groups:
            means = [found.mean if (found := group.estimate(each)) else None for each in metrics]
            rows.append(
                [*(show(group.settings[key]) for key in self.vary), len(group.points), *means]
            )
        return as_html(f"Means over {len(self.points):,} points, {len(self.failed)} failed", rows)


def _points(sweep: Sweep) -> Iterator[Row]:
    yield [*sweep.vary, "seed", *METRICS, "error"]
    for point in sweep.points:
        figures = [measure(point, metric) for metric in METRICS]
        yield [*map(point.settings.get, sweep.vary), point.seed, *figures, point.error]


def _flows(sweep: Sweep) -> Iterator[Row]:
    figures = [
        "multipath",
        "offered",
        "delivered",
        "dropped",
        "queued",
        "throughput_gbps",
        "mean_delay_slots",
    ]
    yield [*sweep.vary, "seed", "flow", "from", "to", *figures]
    for point in sweep.points:
        for index, flow in enumerate(point.result.flows if point.result else ()):
            yield [
                *map(point.settings.get, sweep.vary),
                *(point.seed, index, flow.source, flow.destination, flow.multipath),
                *(flow.offered, flow.delivered, sum(flow.dropped.values()), flow.queued),
                *(flow.throughput_gbps, flow.mean_delay_slots),
            ]


def _means(sweep: Sweep) -> Iterator[Row]:
    yield [*sweep.vary, "metric", "seeds", "mean", "low", "high"]
    for group in sweep.groups:
        for metric in METRICS:
            settings = map(group.settings.get, sweep.vary)
            yield [*settings, metric, *_cells(group.estimate(metric))]


def _differences(sweep: Sweep) -> Iterator[Row]:
    yield [*sweep.vary, "baseline", "metric", "seeds", "mean", "low", "high", "percent"]
    for each in sweep.compare() if sweep.compares_schedulers else ():
        settings = *map(each.settings.get, sweep.vary), each.baseline.settings[SCHEDULER]
        for metric in METRICS:
            yield [*settings, metric, *_cells(each.difference(metric)), each.percent(metric)]


def _cells(found: Estimate | None) -> Row:
    return (found.samples, found.mean, found.low, found.high) if found else (0, None, None, None)


_TABLES = {"points": _points, "flows": _flows, "means": _means, "differences": _differences}
