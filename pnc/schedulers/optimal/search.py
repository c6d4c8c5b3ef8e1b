"""Solves the same problem as the MILP exactly, and far sooner, where there are few paths.

For one split, the best pairings are a shortest route through the states "hops done on each path".
More packets on a path never shorten a schedule, so the least corner of a box of splits bounds the
whole box, and branch and bound over boxes finds the best split.
"""

import time
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod

import numpy as np

from phy_model.links import LinkState, ends_of
from pnc.schedule import Demand, Pairing, Path, Schedule, Transmission

_MOST_STATES = 4096
_BOXES_AT_ONCE = 1024
_TRIALS_AT_ONCE = 32


def is_small(paths: Sequence[Path]) -> bool:
    return prod(len(path) for path in paths) <= _MOST_STATES


class HopOrderings:
    """Every order in which these paths' hops can be paired, each hop once."""

    def __init__(self, links: LinkState, paths: Sequence[Path]) -> None:
        self.hops = [(p, number) for p, path in enumerate(paths) for number in range(len(path) - 1)]
        self.links = [links.link(*paths[p][number : number + 2]) for p, number in self.hops]
        first_hops = [self.hops.index((p, 0)) for p in range(len(paths))]
        strides = [prod(len(path) for path in paths[p + 1 :]) for p in range(len(paths))]
        fits: dict[tuple[int, ...], bool] = {}
        pairings: dict[tuple[int, ...], int] = {}
        # For each state, the ways into it: (the state before, the pairing).
        self._ways_in: list[list[tuple[int, int]]] = []
        alike: dict[tuple[int, int], list[int]] = {}
        for state, done in enumerate(product(*(range(len(path)) for path in paths))):
            found: list[tuple[int, tuple[int, ...]]] = [(state, ())]
            for first, count, stride in zip(first_hops, done, strides, strict=True):
                for before, hops in found.copy() if count else ():
                    hops = (*hops, first + count - 1)
                    if hops not in fits:
                        on_air = [self.links[hop] for hop in hops]
                        nodes = {node for link in on_air for node in ends_of(link)}
                        fits[hops] = len(nodes) == 2 * len(hops) and not links.failing(on_air)
                    if fits[hops]:
                        found.append((before - stride, hops))
            ways = [
                (before, pairings.setdefault(hops, len(pairings))) for before, hops in found[1:]
            ]
            self._ways_in.append(ways)
            if ways:
                alike.setdefault((sum(done), len(ways)), []).append(state)
        self._pairings = list(pairings)
        widest = max(map(len, pairings))
        self._members = np.array([(hops * widest)[:widest] for hops in pairings]).T
        self._steps = [
            (np.array(states), *np.array([self._ways_in[state] for state in states]).T)
            for _, states in sorted(alike.items())
        ]

    def shortest(self, hop_slots: np.ndarray) -> np.ndarray:
        """From `[hop, split]`, the fewest slots to reach each state: `[state, split]`."""
        pairing_slots = hop_slots[self._members].max(axis=0)
        slots = np.zeros((len(self._ways_in), hop_slots.shape[1]), hop_slots.dtype)
        for states, before, pairings in self._steps:
            slots[states] = (slots[before] + pairing_slots[pairings]).min(axis=0)
        return slots

    def best(self, hop_slots: Sequence[int]) -> list[tuple[int, ...]]:
        """The hops of each pairing of a shortest order."""
        slots = self.shortest(np.array(hop_slots)[:, None])[:, 0].tolist()
        order, state = [], len(slots) - 1
        while state:
            state, hops = next(
                (before, self._pairings[pairing])
                for before, pairing in self._ways_in[state]
                if slots[before] + max(hop_slots[h] for h in self._pairings[pairing])
                == slots[state]
            )
            order.append(hops)
        return order[::-1]


class SplitSearch:
    """One frame's search. A split is a level for each path, and boxes are `[path, box]` arrays.

    A path's levels are the packet counts at which one packet more would cost some hop a slot.
    """

    def __init__(
        self,
        orderings: HopOrderings,
        paths: Mapping[Demand, Sequence[Path]],
        guard_slots: int,
        known: Schedule,
    ) -> None:
        self._orderings = orderings
        self._guard_slots = guard_slots
        self._paths = [(demand, path) for demand, choice in paths.items() for path in choice]
        self._same_flow = np.array([[a == b for a, _ in self._paths] for b, _ in self._paths], int)
        self._wanted = np.array([[demand.packets] for demand, _ in self._paths])
        self._known = known
        self._shortest = known.length_slots(guard_slots)
        self._best: np.ndarray | None = None
        self._packets: list[np.ndarray] = []
        self._slots: list[np.ndarray] = []
        for p, (demand, _) in enumerate(self._paths):
            rates = [
                link.bytes_per_slot
                for link, (path, _) in zip(orderings.links, orderings.hops, strict=True)
                if path == p
            ]
            counts = range(demand.packets + 1)
            slots = np.array([[demand.slots(n, rate) for n in counts] for rate in rates])
            slots[:, 1:] += guard_slots
            levels = np.append(np.flatnonzero(np.diff(slots).any(axis=0)), demand.packets)
            self._packets.append(levels)
            self._slots.append(slots[:, levels].astype(np.int32 if slots.max() < 2**24 else int))

    def solve(self, time_limit_s: float) -> tuple[Schedule, int]:
        """The best schedule found, and a length that is proven necessary."""
        deadline = time.monotonic() + time_limit_s
        top = np.array([[len(levels) - 1] for levels in self._packets])
        open_boxes = [(0, np.zeros_like(top), top)]
        while open_boxes and time.monotonic() < deadline:
            _, low, high = open_boxes.pop()
            low, high = self._tighten(low, high)
            bounds = self._lengths(low)
            hopeful = np.argsort(bounds, kind="stable")
            self._try(self._split_inside(*(x[:, hopeful[:_TRIALS_AT_ONCE]] for x in (low, high))))
            hopeful = hopeful[bounds[hopeful] < self._shortest]
            for start in reversed(range(0, len(hopeful), _BOXES_AT_ONCE // 2)):
                part = hopeful[start : start + _BOXES_AT_ONCE // 2]
                open_boxes.append((int(bounds[part[0]]), *self._halve(low[:, part], high[:, part])))
        proven_slots = min([self._shortest, *(bound for bound, _, _ in open_boxes)])
        return self._known if self._best is None else self._schedule(self._best), proven_slots

    def _counts(self, levels: np.ndarray) -> np.ndarray:
        return np.array([packets[row] for packets, row in zip(self._packets, levels, strict=True)])

    def _levels(self, counts: np.ndarray) -> np.ndarray:
        return np.array([np.searchsorted(*x) for x in zip(self._packets, counts, strict=True)])

    def _lengths(self, levels: np.ndarray) -> np.ndarray:
        slots = np.vstack([table[:, row] for table, row in zip(self._slots, levels, strict=True)])
        return np.asarray(self._orderings.shortest(slots)[-1] - self._guard_slots)

    def _tighten(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Leave out splits that carry too few packets, or more than they need to."""

        def makes_up(others: np.ndarray) -> np.ndarray:
            counts = self._counts(others)
            return self._levels(self._wanted - self._same_flow @ counts + counts)

        low = np.maximum(low, makes_up(high))
        possible = (low <= high).all(axis=0)
        low, high = low[:, possible], high[:, possible]
        return low, np.clip(makes_up(low), low, high)

    def _split_inside(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Where each box's diagonal first carries the whole demand."""
        least = self._counts(low)
        spans = self._counts(high) - least
        missing = np.maximum(self._wanted - self._same_flow @ least, 0)
        return self._levels(least - (-spans * missing // np.maximum(self._same_flow @ spans, 1)))

    def _try(self, splits: np.ndarray) -> None:
        lengths = self._lengths(splits)
        if lengths.size and lengths.min() < self._shortest:
            self._shortest, self._best = int(lengths.min()), splits[:, lengths.argmin()]

    def _halve(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        widest = (self._counts(high) - self._counts(low)).argmax(axis=0), np.arange(low.shape[1])
        middle = (low[widest] + high[widest]) // 2
        lower_top, upper_bottom = high.copy(), low.copy()
        lower_top[widest], upper_bottom[widest] = middle, middle + 1
        return np.hstack([low, upper_bottom]), np.hstack([lower_top, high])

    def _schedule(self, levels: np.ndarray) -> Schedule:
        left = {demand: demand.packets for demand, _ in self._paths}
        counts = []
        for (demand, _), room in zip(self._paths, self._counts(levels).tolist(), strict=True):
            counts.append(min(room, left[demand]))
            left[demand] -= counts[-1]
        sent, slots = [], []
        for (p, number), link in zip(self._orderings.hops, self._orderings.links, strict=True):
            demand, path = self._paths[p]
            sent.append(Transmission(demand.flow, path, number, counts[p], link.bytes_per_slot))
            slots.append(demand.slots(counts[p], link.bytes_per_slot))
        order = self._orderings.best([count and count + self._guard_slots for count in slots])
        pairings = (
            Pairing(max(slots[h] for h in hops), tuple(sent[h] for h in hops if sent[h].packets))
            for hops in order
        )
        return Schedule(tuple(pairing for pairing in pairings if pairing.transmissions))
