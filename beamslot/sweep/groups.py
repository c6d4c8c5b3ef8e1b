"""The figures that a point has, and their means over the seeds of one setting."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from beamslot.results.result import Result
from beamslot.sweep.intervals import Estimate, estimate_mean
from beamslot.sweep.point import Point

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
