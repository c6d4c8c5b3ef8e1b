"""A sweep's points, and the figures that tables and plots take from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from beamslot.results.result import Result
from beamslot.results.tabular import Row, as_dataframe, as_html
from beamslot.sweep.intervals import Estimate, estimate_mean
from beamslot.sweep.point import Point, label, show
from phy_model.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

Settings = Mapping[str, Any]

_FROM_RESULT: dict[str, Callable[[Result], float | None]] = {
    "slots": lambda result: result.slots,
    "frames": lambda result: result.frames,
    "offered": lambda result: result.offered,
    "delivered": lambda result: result.delivered,
    "dropped": lambda result: sum(result.dropped.values()),
    "queued": lambda result: result.queued,
    "throughput_gbps": lambda result: result.throughput_gbps,
    "mean_delay_slots": lambda result: result.mean_delay_slots,
    "p99_delay_slots": lambda result: result.delay_slots.p99 if result.delay_slots else None,
    "multipath_flows": lambda result: sum(flow.multipath for flow in result.flows),
    "multipath_delivered": lambda result: result.multipath_delivered,
    "multipath_mean_delay_slots": lambda result: result.multipath_mean_delay_slots,
    "unproven_frames": lambda result: result.unproven_frames,
    "worst_gap": lambda result: result.worst_gap,
    "schedule_ms_per_frame": lambda result: (
        1e3 * result.host.schedule_s / result.frames if result.frames else None
    ),
    "wall_s": lambda result: result.host.wall_s,
    "fairness": lambda result: result.fairness,
    "on_time_share": lambda result: result.on_time_share,
    "energy_j": lambda result: result.energy.total_j if result.energy else None,
    "nj_per_bit": lambda result: result.energy.nj_per_bit if result.energy else None,
    "max_node_energy_j": lambda result: (
        max(node.energy_j for node in result.energy.nodes) if result.energy else None
    ),
}
_FROM_CAPACITY = ("air_slots", "bound_slots", "air_over_bound", "bound_throughput_gbps")
METRICS = (*_FROM_RESULT, *_FROM_CAPACITY)


def measure(point: Point, metric: str) -> float | None:
    """None where the point failed, or has no such figure: no delay without a delivered packet."""
    if metric in _FROM_CAPACITY:
        return getattr(point.capacity, metric) if point.capacity else None
    read = _FROM_RESULT[metric]
    return read(point.result) if point.result else None


class Group(NamedTuple):
    """The points that differ only in their seed."""

    settings: Settings
    points: list[Point]

    def by_seed(self, metric: str) -> dict[int, float]:
        values = {point.seed: measure(point, metric) for point in self.points}
        return {seed: value for seed, value in values.items() if value is not None}

    def estimate(self, metric: str) -> Estimate | None:
        values = list(self.by_seed(metric).values())
        return estimate_mean(values) if values else None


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

    def rows(self, name: str) -> list[Row]:
        """The header and the rows of points.csv, flows.csv or means.csv."""
        if name not in _TABLES:
            raise InputError(f"a sweep has no table {name!r}; use one of {', '.join(_TABLES)}")
        return list(_TABLES[name](self))

    def table(self, name: str = "points") -> "DataFrame":
        """The rows of "points", "flows" or "means"."""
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
            found = group.estimate(metric)
            figures = (
                (found.samples, found.mean, found.low, found.high) if found else (0, *[None] * 3)
            )
            yield [*map(group.settings.get, sweep.vary), metric, *figures]


_TABLES = {"points": _points, "flows": _flows, "means": _means}
