import random
from itertools import combinations, pairwise

import highspy
import pytest

from pnc.schedule import Demand
from pnc.schedulers.bound import capacity_bound_slots
from pnc.schedulers.bound.odd_sets import overloaded_odd_sets
from tests.pnc.rooms import (
    A,
    B,
    C,
    all_paths,
    explicit,
    random_demands,
    random_links,
    worked_example,
)


def matchings(nodes):
    if len(nodes) < 2:
        return [[]]
    first, *rest = nodes
    return matchings(rest) + [
        [(first, mate), *others]
        for mate in rest
        for others in matchings([node for node in rest if node != mate])
    ]


def by_every_path_and_matching(links, demands, max_hops):
    """The same bound with no odd sets and no generation: time is shared among whole pairings."""
    highs = highspy.Highs()
    highs.silent()
    spare = {pair: highs.expr() for pair in combinations(range(links.nodes), 2)}
    for matching in matchings(range(links.nodes)):
        slots = highs.addVariable(obj=1)
        for pair in matching:
            spare[pair] += slots
    for demand in demands:
        direct = demand.single_path and links.bytes_per_slot[demand.source][demand.destination]
        paths = all_paths(links, demand.source, demand.destination, 1 if direct else max_hops)
        packets = [highs.addVariable() for _ in paths]
        if paths:
            highs.addConstr(sum(packets) == demand.packets)
        for path, count in zip(paths, packets, strict=True):
            for a, b in pairwise(path):
                spare[min(a, b), max(a, b)] -= (
                    demand.packet_bytes / links.bytes_per_slot[a][b] * count
                )
    for slots in spare.values():
        highs.addConstr(slots >= 0)
    highs.run()
    return highs.getObjectiveValue()


def test_the_worked_example_is_bounded_at_3_75_packets_a_slot():
    links, demands, _ = worked_example()
    assert capacity_bound_slots(links, demands, 3) == pytest.approx(18 / 3.75)
    assert capacity_bound_slots(links, demands, 2) == 18


def test_a_triangle_carries_one_link_at_a_time():
    links = explicit(3, {(A, B): 1, (B, C): 1, (C, A): 1})
    demands = [Demand(0, A, B, 10), Demand(1, B, C, 10), Demand(2, C, A, 10)]
    assert capacity_bound_slots(links, demands, 3) == 30


def test_demands_without_a_route_are_left_out():
    links = explicit(3, {(A, B): 2})
    assert capacity_bound_slots(links, [Demand(0, A, C, 99)], 3) == 0
    assert capacity_bound_slots(links, [Demand(0, A, C, 99), Demand(1, A, B, 8)], 3) == 4


def test_the_bound_equals_that_of_listing_every_path_and_pairing():
    for seed in range(80):
        rng = random.Random(seed)
        links, max_hops = random_links(rng, rng.randint(3, 7)), rng.randint(1, 4)
        demands = random_demands(rng, links.nodes, rng.randint(1, 10), 200)
        if seed % 2:
            demands = [demand._replace(packet_bytes=1000) for demand in demands]
        expected = by_every_path_and_matching(links, demands, max_hops)
        assert capacity_bound_slots(links, demands, max_hops) == pytest.approx(expected, rel=1e-5)


def test_an_overloaded_odd_set_is_found_whenever_there_is_one():
    found = 0
    for seed in range(300):
        rng = random.Random(seed)
        shares = {}
        for _ in range(2):  # cycles fill their nodes, and overload them only if odd
            cycle = rng.sample(range(9), rng.randint(3, 7))
            weight = 0.48 if not shares else 0.02 * rng.random()
            for hop in pairwise([*cycle, cycle[0]]):
                shares[hop] = shares.get(hop, 0) + weight * rng.uniform(0.7, 1)
        overloaded = {
            frozenset(group)
            for size in (3, 5, 7, 9)
            for group in combinations(range(9), size)
            if sum(share for hop, share in shares.items() if {*hop} <= {*group}) > size // 2
        }
        groups = overloaded_odd_sets(shares)
        assert overloaded.issuperset(groups) and bool(groups) == bool(overloaded)
        found += bool(groups)
    assert 50 < found < 250
