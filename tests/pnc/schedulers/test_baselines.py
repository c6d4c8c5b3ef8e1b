"""TDMA, the best two-hop relay and the best single path, by hand and against brute force."""

import random
from itertools import pairwise

import pytest

from beamslot import simulate
from phy_model.bursts.dmg_timing import DmgTiming
from phy_model.bursts.framing import Aggregation
from phy_model.links import LinkState
from pnc.schedule import Demand, Problem
from tests.pnc.rooms import (
    A,
    B,
    C,
    D,
    E,
    F,
    all_paths,
    carried,
    checked,
    explicit,
    random_demands,
    random_links,
    worked_example,
)

TRIANGLE = explicit(3, {(A, B): 1, (A, C): 4, (C, B): 4})


def route(name, links, demand, **settings):
    schedule = checked(name, Problem(links, (demand,), 997), **settings)
    (path,) = carried(schedule, "path")
    return path, schedule.length_slots(settings.get("guard_slots", 0))


@pytest.mark.parametrize(
    ("name", "path", "slots"),
    [("tdma", (A, B), 18), ("two-hop", (A, B), 18), ("best-path", (A, C, E, B), 4 + 6 + 4)],
)
def test_the_worked_example(name, path, slots):
    links, (demand,), _ = worked_example()
    assert route(name, links, demand) == (path, slots)  # over D and F it would be 3 + 9 + 3


@pytest.mark.parametrize(("name", "slots"), [("tdma", 9 + 3 + 1), ("two-hop", 9), ("best-path", 9)])
def test_only_tdma_keeps_links_that_share_no_node_apart(name, slots):
    links = explicit(6, {(A, B): 1, (C, D): 2, (E, F): 4})
    demands = Demand(0, A, B, 9), Demand(1, C, D, 5), Demand(2, E, F, 4)
    assert checked(name, Problem(links, demands, 997)).length_slots() == slots


@pytest.mark.parametrize("name", ["two-hop", "best-path"])
@pytest.mark.parametrize(
    ("demand", "settings", "expected"),
    [
        (Demand(0, A, B, 8), {}, ((A, C, B), 2 + 2)),
        (Demand(0, A, B, 1), {}, ((A, B), 1)),  # each hop would take a whole slot
        (Demand(0, A, B, 2), {}, ((A, B), 2)),  # a tie
        (Demand(0, A, B, 8), {"guard_slots": 3}, ((A, C, B), 2 + 3 + 2)),
        (Demand(0, A, B, 8), {"guard_slots": 4}, ((A, B), 8)),
        (Demand(0, A, B, 8), {"max_hops": 1}, ((A, B), 8)),
        (Demand(0, A, B, 8, single_path=True), {}, ((A, B), 8)),
    ],
)
def test_a_relay_is_used_only_where_it_saves_slots_and_is_allowed(name, demand, settings, expected):
    assert route(name, TRIANGLE, demand, **settings) == expected


def test_a_relay_must_also_save_the_overhead_of_802_11ad():
    # Two hops at MCS 12 take 5.2 µs for a packet's bytes and MCS 6 takes 7.9; in truth 29 and 19.7.
    links = explicit(3, {(A, B): 0.9625, (A, C): 2.8875, (C, B): 2.8875})
    demand = Demand(0, A, B, 200, 1514)
    assert route("two-hop", links, demand)[0] == (A, C, B)
    demand.timing = DmgTiming(aggregation=Aggregation(0, 0))
    assert route("two-hop", links, demand)[0] == (A, B)


def test_a_link_that_is_fast_one_way_is_used_only_that_way():
    links = LinkState.from_rates([[0, 1000, 4000], [1000, 0, 0], [0, 4000, 0]])
    assert route("two-hop", links, Demand(0, A, B, 8)) == ((A, C, B), 4)
    assert route("two-hop", links, Demand(0, B, A, 8)) == ((B, A), 8)


@pytest.mark.parametrize(("name", "reach"), [("two-hop", 2), ("best-path", 4)])
def test_no_other_path_takes_fewer_slots(name, reach):
    for seed in range(100):
        rng = random.Random(seed)
        links = random_links(rng, 7, (0, 0, 0.3, 1, 2, 4))
        demand = random_demands(rng, 7, 1, 200)[0]._replace(single_path=False)
        rates = links.bytes_per_slot
        lengths = [
            sum(demand.slots(demand.packets, rates[a][b]) for a, b in pairwise(path))
            for path in all_paths(links, demand.source, demand.destination, reach)
        ]
        schedule = checked(name, Problem(links, (demand,), 997), max_hops=4)
        assert schedule.length_slots() == min(lengths, default=0)


@pytest.mark.parametrize(("name", "reach"), [("tdma", 1), ("two-hop", 2), ("best-path", 3)])
def test_a_flow_beyond_a_baselines_reach_has_no_route(name, reach):
    line = {
        "node": [{"name": node} for node in "ABCD"],
        "link": [{"between": list(ends), "packets_per_slot": 1} for ends in pairwise("ABCD")],
        "flow": [{"from": "A", "to": node, "traffic": "batch", "packets": 5} for node in "BCD"],
        "mac": {"scheduler": name},
    }
    dropped = [flow.dropped for flow in simulate(line).flows]
    assert dropped == [{}] * reach + [{"no_route": 5}] * (3 - reach)
