"""Finds odd sets of nodes whose links need more time than a frame has (Padberg and Rao, 1982).

Among 2k + 1 nodes at most k links are on air at once. With these limits and the one for each node,
link times can be shared out into pairings (Edmonds' matching polytope).
"""

from collections.abc import Mapping
from itertools import permutations

from phy_model.channels.channel import Pair
from pnc.limit import Limit

_TOLERANCE = 1e-6
_Graph = dict[int, dict[int, float]]
_IDLE = -1


def odd_set_limits(shares: Mapping[Pair, float]) -> list[Limit]:
    """The limits of some odd sets that these shares of the frame would break."""
    return [
        Limit(frozenset(permutations(nodes, 2)), len(nodes) // 2)
        for nodes in overloaded_odd_sets(shares)
    ]


def overloaded_odd_sets(shares: Mapping[Pair, float]) -> list[frozenset[int]]:
    """Given each link's share of the frame, return some overloaded sets if there is any.

    Join each node to one extra node by its idle share. An odd set is then overloaded exactly when
    its cut is under 1, and the least odd cut is one of those of a Gomory-Hu tree.
    """
    shares = {hop: share for hop, share in shares.items() if share > 0}
    graph: _Graph = {}
    for (a, b), share in shares.items():
        for near, far in (a, b), (b, a):
            graph.setdefault(near, {})[far] = graph.get(near, {}).get(far, 0) + share
    nodes = list(graph)
    graph[_IDLE] = {node: max(0, 1 - sum(graph[node].values())) for node in nodes}
    for node in nodes:
        graph[node][_IDLE] = graph[_IDLE][node]

    parents = _gomory_hu_tree(graph, nodes)
    below = {node: {node} for node in nodes}
    for node in nodes:
        above = node
        while (above := parents[above]) != _IDLE:
            below[above].add(node)
    return [
        frozenset(group)
        for group in below.values()
        if len(group) % 2
        and sum(share for (a, b), share in shares.items() if a in group and b in group)
        > len(group) // 2 + _TOLERANCE
    ]


def _gomory_hu_tree(graph: _Graph, nodes: list[int]) -> dict[int, int]:
    """Each node's parent, with the idle node as the root (Gusfield, 1990)."""
    parents = dict.fromkeys(nodes, _IDLE)
    for node in nodes:
        parent = parents[node]
        side = _least_cut(graph, node, parent)
        for other in side:
            if other != node and parents.get(other) == parent:
                parents[other] = node
        if parents.get(parent) in side:
            parents[node], parents[parent] = parents[parent], node
    return parents


def _least_cut(graph: _Graph, source: int, sink: int) -> set[int]:
    """The source's side, by shortest augmenting paths."""
    spare = {node: dict(edges) for node, edges in graph.items()}
    while True:
        came_from = {source: source}
        queue = [source]
        for node in queue:
            for neighbour, capacity in spare[node].items():
                if capacity > 1e-12 and neighbour not in came_from:
                    came_from[neighbour] = node
                    queue.append(neighbour)
            if sink in came_from:
                break
        else:
            return set(came_from)
        edges, node = [], sink
        while node != source:
            edges.append((came_from[node], node))
            node = came_from[node]
        pushed = min(spare[a][b] for a, b in edges)
        for a, b in edges:
            spare[a][b] -= pushed
            spare[b][a] += pushed
