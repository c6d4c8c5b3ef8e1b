"""Each demand's cheapest path, for any prices of the links. A missing link's price is infinite."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pnc.schedule import Demand, Path


class PricedPath(NamedTuple):
    price: float
    path: Path


Priced = dict[int, PricedPath]
"""By flow. A flow without a route is left out."""


def cheapest_paths(link_prices: np.ndarray, demands: Sequence[Demand], max_hops: int) -> Priced:
    trees: dict[int, _Tree] = {}
    cheapest: Priced = {}
    for demand in demands:
        source, destination = demand.source, demand.destination
        if demand.single_path and (direct := float(link_prices[source, destination])) < np.inf:
            cheapest[demand.flow] = PricedPath(direct, (source, destination))
            continue
        if source not in trees:
            trees[source] = _cheapest_tree(link_prices, source, max_hops)
        prices, paths = trees[source]
        if prices[destination] < np.inf:
            cheapest[demand.flow] = PricedPath(prices[destination], paths[destination])
    return cheapest


class _Tree(NamedTuple):
    """From one source, by destination."""

    prices: list[float]
    paths: list[Path]


def _cheapest_tree(link_prices: np.ndarray, source: int, max_hops: int) -> _Tree:
    """Bellman-Ford, stopped at `max_hops`. Only a gain adds a hop, so there are no loops."""
    nodes = np.arange(len(link_prices))
    price = np.where(nodes == source, 0, np.inf)
    paths: list[Path] = [(source,)] * len(nodes)
    for _ in range(max_hops):
        offers = price[:, None] + link_prices
        relays = offers.argmin(axis=0)
        offer = offers[relays, nodes]
        gains = np.flatnonzero(offer < price * (1 - 1e-12))
        shorter = paths.copy()
        for node, relay in zip(gains.tolist(), relays[gains].tolist(), strict=True):
            paths[node] = (*shorter[relay], node)
        price[gains] = offer[gains]
    return _Tree(price.tolist(), paths)
