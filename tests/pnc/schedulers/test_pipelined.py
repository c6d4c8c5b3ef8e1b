import random
import threading
from statistics import mean

import pytest

from phy_model.links import LinkState
from pnc.schedule import Demand, Problem, SchedulerSettings
from pnc.schedulers.bound import capacity_bound_slots
from pnc.schedulers.pipelined import Pipelined, routes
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
    random_demands,
    worked_example,
)
from tests.waiting import wait_until


def full_frame(links, seed, slow_weight=1):
    rng = random.Random(seed)
    ends = [rng.sample(range(links.nodes), 2) for _ in range(links.nodes)]
    ends.sort(key=lambda pair: links.bytes_per_slot[pair[0]][pair[1]])
    demands = [Demand(flow, *pair, 1) for flow, pair in enumerate(ends)]
    demands[0] = demands[0]._replace(packets=slow_weight, selected=slow_weight > 1)
    scale = 800 / capacity_bound_slots(links, demands, 3)
    return Problem(links, tuple(d._replace(packets=round(d.packets * scale)) for d in demands), 997)


def over_bound(scheduler, problem):
    schedule = checked(scheduler, problem)
    assert carried(schedule) == {demand.flow: demand.packets for demand in problem.demands}
    return schedule.length_slots() / capacity_bound_slots(problem.links, problem.demands, 3)


def without(links, a, b):
    rates = [row.copy() for row in links.bytes_per_slot]
    rates[a][b] = rates[b][a] = 0
    return LinkState.from_rates(rates)


@pytest.mark.parametrize("slow_weight", [1, 9])
def test_full_frames_come_close_to_the_bound_and_well_ahead_of_mpmh(slow_weight):
    problems = [full_frame(paper_room(seed), seed, slow_weight) for seed in range(20)]
    ours = [over_bound("pipelined", problem) for problem in problems]
    assert mean(ours) <= 1.08 and max(ours) <= 1.15
    assert mean(over_bound("mpmh", problem) for problem in problems) >= 1.5 * mean(ours)


def test_with_sinr_the_routes_keep_clear_of_each_others_beams():
    rooms = [paper_room(seed, interference="sinr") for seed in range(12)]
    ours = [
        over_bound("pipelined", full_frame(r, n, 9)._replace(budget_slots=10**9))
        for n, r in enumerate(rooms)
    ]
    assert mean(ours) <= 1.12 and max(ours) <= 1.25


def test_the_worked_example_takes_9_slots_at_most_and_nears_3_75_packets_a_slot():
    assert checked("pipelined", worked_example()).length_slots() <= 9
    assert 1800 / 3.75 <= checked("pipelined", worked_example(1800)).length_slots() <= 1800 / 3.4


def test_64_nodes_come_close_to_the_bound():
    assert over_bound("pipelined", full_frame(paper_room(1, 64), 1)) <= 1.15


def test_it_is_never_longer_than_the_papers_schedulers_as_rooms_and_demands_change():
    for guard_slots in 0, 2:
        rng, scheduler = random.Random(1), Pipelined(SchedulerSettings(guard_slots=guard_slots))
        flows, rooms = random_demands(rng, 10, 8, 1), [noisy_room(1), paper_room(2)]
        for frame in range(60):
            most = rng.choice([1, 4, 40])
            demands = [d._replace(packets=rng.randint(1, most)) for d in rng.sample(flows, 5)]
            problem = Problem(rooms[frame // 7 % 2], tuple(sorted(demands)), 10**9)
            lengths = [
                checked(s, problem).length_slots(guard_slots) for s in (scheduler, "mpmh", "fdmac")
            ]
            assert lengths[0] == min(lengths)


def test_too_much_demand_is_scaled_in_proportion_to_nearly_fill_the_budget():
    links, demands, _ = full_frame(paper_room(3), 3, 9)
    demands = (*(d._replace(packets=20 * d.packets) for d in demands), Demand(10, A, B, 1))
    schedule = checked("pipelined", Problem(links, demands, 997), guard_slots=1)
    assert 850 <= schedule.length_slots(1) <= 997
    packets = carried(schedule)
    assert packets[10] == 1
    assert packets[0] / packets[1] == pytest.approx(9, rel=0.02)


def test_the_program_is_solved_again_only_when_the_traffic_calls_for_it(monkeypatch):
    solves, solve = [], routes.route_demands
    monkeypatch.setattr(routes, "route_demands", lambda *args: solves.append(1) or solve(*args))
    scheduler, links = Pipelined(SchedulerSettings()), paper_room(4)
    assert len({checked(scheduler, full_frame(links, 4)) for _ in range(5)}) == 1
    assert len(solves) == 1
    assert over_bound(scheduler, full_frame(links, 4, slow_weight=9)) <= 1.15
    assert len(solves) == 2


def test_in_real_time_no_frame_waits_for_routes_or_uses_a_broken_link(monkeypatch):
    may_solve, solve = threading.Event(), routes.route_demands

    def held_back(*args):
        assert threading.current_thread() is not threading.main_thread()
        may_solve.wait(60)
        return solve(*args)

    def settles_on(paths, problem):
        may_solve.set()
        wait_until(lambda: paths <= carried(checked(scheduler, problem), "path").keys(), 60)
        may_solve.clear()

    monkeypatch.setattr(routes, "route_demands", held_back)
    scheduler = Pipelined(SchedulerSettings(real_time=True))
    problem = worked_example(900, selected=False)
    broken = problem._replace(links=without(problem.links, C, E))
    try:
        assert carried(checked(scheduler, problem), "path") == {(A, B): 900}
        settles_on({(A, C, E, B)}, problem)
        assert carried(checked(scheduler, broken), "path") == {(A, B): 900}
        settles_on({(A, D, F, B)}, broken)
    finally:
        may_solve.set()
