"""MPMH and FDMAC by hand calculation, and what every heuristic owes on random rooms."""

import random

import pytest

from pnc.schedule import Demand, Problem
from pnc.schedulers import BUILT_IN
from pnc.schedulers.bound import capacity_bound_slots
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
    noisy_room,
    random_demands,
    random_links,
    three_that_clash,
    worked_example,
)


def outline(schedule):
    return [(p.slots, {t.link[:2] for t in p.transmissions}) for p in schedule.pairings]


def test_mpmh_gives_the_five_pairings_of_section_v_c():
    schedule = checked("mpmh", worked_example())
    assert outline(schedule) == [
        (1, {(A, D)}),
        (3, {(A, C), (D, F)}),
        (3, {(A, B), (C, E)}),
        (1, {(F, B)}),
        (2, {(E, B)}),
    ]
    assert carried(schedule, "path") == {(A, B): 3, (A, C, E, B): 9, (A, D, F, B): 6}


@pytest.mark.parametrize(
    ("name", "flags", "slots"),
    [
        ("fdmac", {}, 18),
        ("fdmac-ur", {}, 36),
        ("mpmh", {"selected": False}, 18),
        ("mpmh", {"single_path": True}, 18),
    ],
)
def test_sent_directly_the_worked_example_takes_a_slot_a_packet_at_2_gbps(name, flags, slots):
    assert outline(checked(name, worked_example(**flags))) == [(slots, {(A, B)})]


def test_fdmac_fills_pairings_longest_first_and_mpmh_nearest_first():
    links = explicit(6, {(A, B): 1, (B, C): 1, (C, D): 1, (E, F): 1})
    wanted = [(A, B, 2), (B, C, 9), (C, D, 5), (E, F, 3)]
    problem = Problem(links, tuple(Demand(n, *each) for n, each in enumerate(wanted)), 997)
    assert outline(checked("fdmac", problem)) == [(9, {(B, C), (E, F)}), (5, {(C, D), (A, B)})]
    assert outline(checked("mpmh", problem)) == [(5, {(A, B), (E, F), (C, D)}), (9, {(B, C)})]


def test_fdmac_ur_keeps_to_a_link_slower_than_its_uniform_rate():
    problem = Problem(explicit(2, {(A, B): 0.25}), (Demand(0, A, B, 3),), 997)
    assert checked("fdmac-ur", problem).length_slots() == 12


@pytest.mark.parametrize("name", ["mpmh", "fdmac", "optimal", "pipelined", "two-hop", "best-path"])
def test_links_that_are_fine_only_in_pairs_take_two_pairings(name, tmp_path):
    demands = tuple(Demand(flow, 2 * flow, 2 * flow + 1, 4) for flow in range(3))
    assert checked(name, Problem(three_that_clash(tmp_path), demands, 997)).length_slots() == 2


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "optimal"])
@pytest.mark.parametrize("noisy", [False, True])
def test_every_routable_packet_is_carried_lawfully_and_no_sooner_than_the_bound(name, noisy):
    for seed in range(40):
        rng = random.Random(seed)
        nodes, max_hops = rng.randint(2, 9), rng.randint(1, 4)
        links = noisy_room(seed, nodes) if noisy else random_links(rng, nodes, (0, 0, 0.3, 1, 4))
        demands = random_demands(rng, nodes, rng.randint(0, 12), rng.choice([1, 5, 300]))
        problem = Problem(links, demands, 10**9)
        schedule = checked(name, problem, max_hops=max_hops, guard_slots=seed % 3)
        reach = min({"fdmac": 1, "fdmac-ur": 1, "tdma": 1, "two-hop": 2}.get(name, 4), max_hops)
        routable = [d for d in demands if all_paths(links, d.source, d.destination, reach)]
        assert carried(schedule) == {demand.flow: demand.packets for demand in routable}
        assert schedule.length_slots() >= capacity_bound_slots(links, routable, max_hops)
