"""Each demand's cheapest path, for any prices of the links. A missing link's price is infinite."""

from collections.abc import Sequence

import numpy as np

from pnc.schedule import Demand, Path

Priced = dict[int, tuple[float, Path]]
"""By flow, the price and the path. A flow without a route is left out."""


def cheapest_paths(link_prices: np.ndarray, demands: Sequence[Demand], max_hops: int) -> Priced:
    """Bellman-Ford, stopped at `max_hops`. Only a gain adds a hop, so there are no loops."""
    trees: dict[int, list[Path]] = {}
    prices: dict[int, list[float]] = {}
    nodes = np.arange(len(link_prices))
    cheapest: Priced = {}
    for demand in demands:
        source, destination = demand.source, demand.destination
        if demand.single_path and (direct := float(link_prices[source, destination])) < np.inf:
            cheapest[demand.flow] = direct, (source, destination)
            continue
        if source not in trees:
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
            trees[source], prices[source] = paths, price.tolist()
        if prices[source][destination] < np.inf:
            cheapest[demand.flow] = prices[source][destination], trees[source][destination]
    return cheapest
