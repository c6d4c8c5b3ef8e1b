"""The capacity bound, and the routes that reach it.

A linear program sends each demand over any paths of up to `max_hops` so that the busiest node or
odd set of nodes finishes soonest. Paths and odd sets enter it only as they are needed. It leaves
out interference, hop order and whole packets, so no schedule can be shorter.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phy_model.channels.channel import Pair
from phy_model.links import LinkState
from pnc.limit import Limit
from pnc.schedule import Demand, Path
from pnc.schedulers.bound.odd_sets import odd_set_limits
from pnc.schedulers.cheapest import Priced, cheapest_paths
from pnc.schedulers.solver import Program

_CLIQUE_ROUNDS = 20
"""In a large room, routes can dodge one clique after another for very long."""

LimitFinder = Callable[[Mapping[Pair, float]], Iterable[Limit]]
"""Given the share of the frame that each link is busy, finds limits which that would break."""


class Routing(NamedTuple):
    """The program's answer. A flow without a route is in neither dictionary."""

    shares: dict[int, dict[Path, float]]
    """By flow, the part of its traffic on each path."""
    slots_per_byte: dict[int, float]
    """By flow, its dual price. Any demands, so priced, add up to a lower bound on their cost."""
    limits: list[Limit]
    """Those that hold these routes back."""


def capacity_bound_slots(links: LinkState, demands: Sequence[Demand], max_hops: int) -> float:
    """Slots that any schedule needs to carry all the demands that have a route."""
    rates = links.bytes_per_slot
    if any(demand.timing for demand in demands) and any(map(any, rates)):
        rates, demands = _in_proportion(rates, demands)
    prices = route_demands(rates, demands, max_hops).slots_per_byte
    slots = sum(d.packets * d.packet_bytes * prices.get(d.flow, 0) for d in demands)
    return float(f"{slots:.10g}")


def _in_proportion(
    rates: list[list[float]], demands: Sequence[Demand]
) -> tuple[list[list[float]], list[Demand]]:
    """Rates and sizes whose quotient is never above a burst's true cost under 802.11ad's timing.

    Each link gets the best goodput that any of the flows reaches on it. A flow whose packets do
    worse on every link counts as that much larger.
    """
    used = {rate for row in rates for rate in row if rate}
    least_slots = [{rate: demand.least_packet_slots(rate) for rate in used} for demand in demands]
    costs = list(zip(demands, least_slots, strict=True))
    best = {rate: max(d.packet_bytes / slots[rate] for d, slots in costs) for rate in used}
    grown = [
        Demand(*d)._replace(packet_bytes=min(slots[rate] * best[rate] for rate in used))
        for d, slots in costs
    ]
    return [[best.get(rate, 0.0) for rate in row] for row in rates], grown


def route_demands(
    rates: Sequence[Sequence[float]],
    demands: Sequence[Demand],
    max_hops: int,
    air_time_cost: float = 0,
    tolerance: float = 1e-7,
    find_cliques: LimitFinder | None = None,
) -> Routing:
    """Minimise the frame's length plus `air_time_cost` times the sum of all links' air time."""
    with np.errstate(divide="ignore"):
        slots_per_byte = 1 / np.array(rates, dtype=float)
    fastest = cheapest_paths(slots_per_byte, demands, max_hops)
    demands = [d for d in demands if d.flow in fastest and d.packets > 0]
    if not demands:
        return Routing({}, {}, [])
    program = _PathProgram(slots_per_byte, demands, fastest, air_time_cost)
    rounds = 0
    while True:
        cost, link_prices = program.solve()
        cheapest = cheapest_paths(link_prices, demands, max_hops)
        proven = sum(program.bytes[flow] * price for flow, (price, _) in cheapest.items())
        if proven < cost * (1 - tolerance) and program.add_paths(cheapest):
            continue
        busy = program.busy()
        limits = odd_set_limits(busy)
        if find_cliques and (rounds := rounds + 1) <= _CLIQUE_ROUNDS:
            limits += find_cliques(busy)
        if not program.add_limits(limits):
            prices = {flow: price for flow, (price, _) in cheapest.items()}
            return Routing(program.shares(), prices, program.binding_limits())


class _PathProgram:
    """The program over the paths and limits found so far. A variable is a path's share."""

    def __init__(
        self,
        slots_per_byte: np.ndarray,
        demands: Sequence[Demand],
        first_paths: Priced,
        air_time_cost: float,
    ) -> None:
        self.bytes = {demand.flow: demand.packets * demand.packet_bytes for demand in demands}
        self._slots_per_byte = slots_per_byte
        self._air_time_cost = air_time_cost
        # Times are in this unit, so that the solver's tolerances suit demands of any size.
        self._unit_slots = max(size * first_paths[flow].price for flow, size in self.bytes.items())
        self._program = Program(presolve="off")
        self._length = self._program.variable(cost=1)
        for _ in slots_per_byte:
            self._program.row({self._length: -1}, upper=0)
        self._flow_rows = {flow: self._program.row({}, 1, 1) for flow in self.bytes}
        self._limit_rows: dict[Limit, int] = {}
        self._limit_cells: dict[Limit, tuple[np.ndarray, ...]] = {}
        self._columns: dict[tuple[int, Path], int] = {}
        self._hop_times: dict[int, dict[Pair, float]] = {}
        self._values: list[float] = []
        self._duals: list[float] = []
        for flow in self.bytes:
            self._add_path(flow, first_paths[flow].path)

    def solve(self) -> tuple[float, np.ndarray]:
        """The cost in slots, and what a byte on each link adds to it."""
        highs = self._program.highs
        highs.run()
        solution = highs.getSolution()
        self._values, self._duals = solution.col_value, solution.row_dual
        weights = np.maximum(0, -np.array(self._duals))
        of_node = weights[: len(self._slots_per_byte)]
        of_link, total = of_node[:, None] + of_node, of_node.sum()
        for limit in self.binding_limits():
            weight = weights[self._limit_rows[limit]]
            of_link[self._limit_cells[limit]] += weight
            total += weight * limit.at_once
        # Weights that sum to 1 prove a bound, however roughly they were solved for. The
        # 1e-13 keeps a missing link's price infinite, and makes the faster of two free paths win.
        prices = (of_link / total + self._air_time_cost + 1e-13) * self._slots_per_byte
        return highs.getObjectiveValue() * self._unit_slots, prices

    def add_paths(self, cheapest: Priced) -> bool:
        gains = [
            (flow, path)
            for flow, (price, path) in cheapest.items()
            if (flow, path) not in self._columns
            and price * self.bytes[flow] / self._unit_slots < self._duals[self._flow_rows[flow]]
        ]
        for flow, path in gains:
            self._add_path(flow, path)
        return bool(gains)

    def busy(self) -> dict[Pair, float]:
        """For each link of any path so far, its share of the frame."""
        busy: dict[Pair, float] = {}
        for column, times in self._hop_times.items():
            share = max(0, self._values[column] / self._values[self._length])
            for hop, time in times.items():
                busy[hop] = busy.get(hop, 0) + time * share
        return busy

    def add_limits(self, limits: Iterable[Limit]) -> bool:
        new = [limit for limit in dict.fromkeys(limits) if limit not in self._limit_rows]
        for limit in new:
            terms = {column: self._time_inside(column, limit) for column in self._hop_times}
            terms[self._length] = -limit.at_once
            self._limit_rows[limit] = self._program.row(terms, upper=0)
            self._limit_cells[limit] = tuple(np.array(list(limit.hops)).T)
        return bool(new)

    def shares(self) -> dict[int, dict[Path, float]]:
        shares: dict[int, dict[Path, float]] = {flow: {} for flow in self.bytes}
        for (flow, path), column in self._columns.items():
            if self._values[column] > 1e-6:
                shares[flow][path] = self._values[column]
        return shares

    def binding_limits(self) -> list[Limit]:
        return [limit for limit, row in self._limit_rows.items() if self._duals[row] < 0]

    def _add_path(self, flow: int, path: Path) -> None:
        size = self.bytes[flow] / self._unit_slots
        column = self._columns[flow, path] = len(self._columns) + 1
        times = {hop: size * float(self._slots_per_byte[hop]) for hop in pairwise(path)}
        self._hop_times[column] = times
        rows = {row: self._time_inside(column, limit) for limit, row in self._limit_rows.items()}
        rows[self._flow_rows[flow]] = 1
        for hop, time in times.items():
            for node in hop:
                rows[node] = rows.get(node, 0) + time
        self._program.variable(cost=self._air_time_cost * sum(times.values()), rows=rows)

    def _time_inside(self, column: int, limit: Limit) -> float:
        return sum(time for hop, time in self._hop_times[column].items() if hop in limit.hops)
