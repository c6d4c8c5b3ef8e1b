import random
from itertools import combinations, product

import pytest

from pnc.schedule import Demand, Problem, SchedulerSettings
from pnc.schedulers import optimal
from pnc.schedulers.mpmh import Mpmh
from tests.pnc.rooms import (
    A,
    B,
    C,
    D,
    E,
    F,
    carried,
    checked,
    noisy_room,
    paper_room,
    random_links,
    three_that_clash,
    worked_example,
)


@pytest.fixture(params=["search", "milp"])
def solver(request, monkeypatch):
    if request.param == "milp":
        monkeypatch.setattr(optimal, "is_small", lambda paths: False)
    return request.param


def lengths_by_brute_force(problem, guard_slots=0):
    """For every split, the length of the best of all sequences of pairings."""
    links, mpmh = problem.links, Mpmh(SchedulerSettings())
    paths = [(demand, path) for demand in problem.demands for path in mpmh.paths(links, demand)]

    def shortest(rest, known):
        if rest and rest not in known:
            lengths = []
            for size in range(1, len(rest) + 1):
                for chosen in combinations(rest, size):
                    on_air = [links.link(*path[:2]) for _, path, _ in chosen]
                    nodes = {node for link in on_air for node in link[:2]}
                    if len(nodes) == 2 * size and not links.failing(on_air):
                        slots = max(d.slots(n, links.link(*p[:2])[2]) for d, p, n in chosen)
                        after = [(d, p[1:] if (d, p, n) in chosen else p, n) for d, p, n in rest]
                        after = tuple(each for each in after if len(each[1]) > 1)
                        lengths.append(slots + guard_slots + shortest(after, known))
            known[rest] = min(lengths)
        return known.get(rest, 0)

    lengths, known = {}, {}
    for split in product(*(range(demand.packets + 1) for demand, _ in paths)):
        shares = tuple((d, p, n) for (d, p), n in zip(paths, split, strict=True) if n)
        if all(
            sum(n for d, _, n in shares if d == demand) == demand.packets for demand, _ in paths
        ):
            lengths[split] = shortest(shares, known) - guard_slots
    return lengths


def test_the_worked_example_takes_9_slots_split_3_9_6(solver):
    schedule = checked("optimal", worked_example(), time_limit_s=600)
    assert (schedule.length_slots(), schedule.gap) == (9, 0)
    assert carried(schedule, "path") == {(A, B): 3, (A, C, E, B): 9, (A, D, F, B): 6}


def test_no_other_split_of_the_worked_example_takes_9_slots():
    lengths = lengths_by_brute_force(worked_example())
    assert [split for split, slots in lengths.items() if slots <= 9] == [(9, 6, 3)]


@pytest.mark.parametrize("noisy", [False, True])
def test_small_frames_are_as_short_as_brute_force_makes_them(solver, noisy):
    gains = 0
    for seed in range(60 if solver == "search" else 15):
        rng = random.Random(seed)
        nodes = rng.randint(5, 8 if solver == "search" else 6)
        links = noisy_room(seed, nodes) if noisy else random_links(rng, nodes, (1, 2, 3, 4.5))
        demands = (
            Demand(0, 0, 1, rng.randint(1, 9), rng.choice([1000, 1514]), selected=True),
            Demand(1, *rng.sample(range(nodes), 2), rng.randint(1, 3), selected=nodes == 5),
        )
        problem, guard_slots = Problem(links, demands, 997), seed % 2
        schedule = checked("optimal", problem, guard_slots=guard_slots, time_limit_s=600)
        expected = min(lengths_by_brute_force(problem, guard_slots).values())
        assert (schedule.length_slots(guard_slots), schedule.gap) == (expected, 0)
        assert carried(schedule) == {demand.flow: demand.packets for demand in demands}
        gains += expected < checked("mpmh", problem).length_slots(guard_slots)
    assert gains >= 3


def test_interference_adds_up(solver, tmp_path):
    demands = tuple(Demand(flow, 2 * flow, 2 * flow + 1, 4 + 16 * flow) for flow in range(3))
    schedule = checked("optimal", Problem(three_that_clash(tmp_path), demands, 997))
    # MPMH pairs the 1 and the 5 slots, and sends the 9 alone.
    assert (schedule.length_slots(), schedule.gap) == (9 + 1, 0)


def test_out_of_time_it_gives_a_whole_schedule_and_admits_a_gap(solver):
    schedule = checked("optimal", worked_example(1800), time_limit_s=1e-9)
    assert carried(schedule) == {0: 1800}
    assert schedule.length_slots() <= checked("mpmh", worked_example(1800)).length_slots()
    assert 480 <= round(schedule.length_slots() * (1 - schedule.gap)) < schedule.length_slots()


def test_a_frame_too_large_to_model_gets_mpmhs_schedule_and_a_gap():
    demands = tuple(Demand(flow, flow, 63 - flow, 500, selected=True) for flow in range(8))
    problem = Problem(paper_room(1, 64), demands, 997)
    schedule = checked("optimal", problem)
    assert schedule.pairings == checked("mpmh", problem).pairings
    assert schedule.gap > 0
