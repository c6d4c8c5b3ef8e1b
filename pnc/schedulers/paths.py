"""Path selection and the traffic split: sections V-A and V-B of the paper.

The selection equals Algorithm 1's without listing its n^H candidates. A candidate that is rejected
once stays rejected, so it is enough to search again and again for the first acceptable one.
Sets of nodes are bit masks.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pnc.schedule import Demand, Path

Rates = Sequence[Sequence[float]]


class Share(NamedTuple):
    """So many packets of a demand, on one path."""

    demand: Demand
    path: Path
    packets: int


def select_paths(rates: Rates, source: int, destination: int, max_hops: int) -> Iterator[Path]:
    """Algorithm 1. Candidates rank by bottleneck rate, then fewest hops, then node order."""
    direct_rate = rates[source][destination]
    hops_by_rate: dict[float, list[tuple[int, int]]] = {}
    for sender, row in enumerate(rates):
        for receiver, rate in enumerate(row):
            if rate > 0 and rate >= direct_rate and receiver != source and sender != destination:
                hops_by_rate.setdefault(rate, []).append((sender, receiver))

    faster = [0] * len(rates)
    on_bottlenecks = 0
    for rate in sorted(hops_by_rate, reverse=True):
        equal = [0] * len(rates)
        for sender, receiver in hops_by_rate[rate]:
            equal[sender] |= 1 << receiver
        while path := _Search(faster, equal, on_bottlenecks, destination).first(source, max_hops):
            yield path
            sender, receiver = next(hop for hop in pairwise(path) if rates[hop[0]][hop[1]] == rate)
            on_bottlenecks |= 1 << sender | 1 << receiver
            for sender, receiver in pairwise(path):
                faster[sender] &= ~(1 << receiver)
                equal[sender] &= ~(1 << receiver)
        faster = [fast | same for fast, same in zip(faster, equal, strict=True)]


def share_out(demand: Demand, weights: Mapping[Path, float]) -> list[Share]:
    """The demand split over these paths, leaving out those that get nothing."""
    if len(weights) <= 1:
        return [Share(demand, path, demand.packets) for path in weights]
    counts = split_packets(demand.packets, list(weights.values()))
    return [Share(demand, path, n) for path, n in zip(weights, counts, strict=True) if n]


def split_packets(packets: int, weights: Sequence[float]) -> list[int]:
    """Section V-B: in proportion, by largest remainders, with ties to the earlier weight."""
    total = sum(weights)
    parts = [divmod(packets * weight, total) for weight in weights]
    shares = [int(whole) for whole, _ in parts]
    by_remainder = sorted(range(len(parts)), key=lambda index: -round(parts[index][1] / total, 9))
    for index in by_remainder[: packets - sum(shares)]:
        shares[index] += 1
    return shares


class _Search:
    """Finds faster hops, then a bottleneck hop clear of the earlier ones, then any usable hops.

    Only the part after the bottleneck is kept off the part before it: the shortest such walk has
    no other loop. A dead end is remembered with the earlier nodes that made it one.
    """

    def __init__(self, faster: list[int], equal: list[int], taken: int, destination: int) -> None:
        self._faster = faster
        self._usable = [fast | same for fast, same in zip(faster, equal, strict=True)]
        self._bottleneck = [
            0 if taken >> node & 1 else same & ~taken for node, same in enumerate(equal)
        ]
        # By hops left: the nodes that can finish, before and after the bottleneck hop.
        self._before = [0]
        self._after = [1 << destination]
        self._dead_ends: dict[tuple[int, int, bool], list[int]] = {}

    def first(self, source: int, max_hops: int) -> Path:
        if not any(self._bottleneck):
            return ()
        for hops in range(1, min(max_hops, len(self._faster) - 1) + 1):
            path, _ = self._walk(source, hops, False, 0)
            if path:
                return path
            before, after = self._before[-1], self._after[-1]
            self._before.append(_senders(self._faster, before) | _senders(self._bottleneck, after))
            self._after.append(_senders(self._usable, after))
        return ()

    def _walk(self, node: int, hops: int, crossed: bool, early: int) -> tuple[Path, int]:
        """The first walk of so many hops; or none, and those of the `early` nodes to blame."""
        if crossed and early >> node & 1:
            return (), 1 << node
        if hops == 0:
            return (node,), 0
        dead_ends = self._dead_ends.setdefault((node, hops, crossed), [])
        for blamed in dead_ends:
            if not blamed & ~early:
                return (), blamed
        own = 0 if crossed else 1 << node
        after = (self._usable if crossed else self._bottleneck)[node] & self._after[hops - 1]
        onward = after if crossed else after | self._faster[node] & self._before[hops - 1]
        blamed = 0
        while onward:
            bit = onward & -onward
            onward ^= bit
            rest, blame = self._walk(bit.bit_length() - 1, hops - 1, bool(after & bit), early | own)
            if rest:
                return (node, *rest), 0
            blamed |= blame & ~own
        dead_ends.append(blamed)
        return (), blamed


def _senders(receivers_of: list[int], targets: int) -> int:
    return sum(1 << node for node, receivers in enumerate(receivers_of) if receivers & targets)
