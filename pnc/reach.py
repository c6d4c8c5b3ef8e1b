"""Which nodes can reach which, over any number of relays."""

from functools import lru_cache

import numpy as np

from phy_model.links import LinkState


def fewest_hops(links: LinkState, source: int, destination: int) -> int | None:
    """None if no path of any length exists."""
    if links.bytes_per_slot[source][destination]:
        return 1
    return int(_hops_between(links)[source, destination]) or None


@lru_cache(maxsize=1)
def _hops_between(links: LinkState) -> np.ndarray:
    """A breadth-first search from every node at once. 0 is out of reach."""
    linked = (np.array(links.bytes_per_slot) > 0).astype(np.float32)
    hops = linked.astype(int)
    newest, count = linked > 0, 1
    while newest.any():
        count += 1
        newest = (newest @ linked > 0) & (hops == 0)
        hops[newest] = count
    return hops
