"""Schedulers, the checker and the bound under 802.11ad's timing."""

import random

import pytest

from phy_model.bursts.dmg_timing import DmgTiming
from phy_model.bursts.framing import Aggregation
from pnc.checker import check_schedule
from pnc.schedule import Demand, Pairing, Problem, Schedule, ScheduleError, Transmission
from pnc.schedulers import BUILT_IN
from pnc.schedulers.bound import capacity_bound_slots
from tests.pnc.rooms import A, B, C, carried, checked, explicit, random_demands, random_links

BARE = DmgTiming(aggregation=Aggregation(0, 0))
MCS_6, MCS_12 = 0.9625, 2.8875  # thousands of bytes a slot


def timed(demand, timing):
    demand.timing = timing
    return demand


def one_link(packets):
    """Each packet takes 14.509 µs, which is 2.902 slots."""
    demand = timed(Demand(0, A, B, packets, 1514), BARE)
    return Problem(explicit(2, {(A, B): MCS_12}), (demand,), 997)


def test_the_checker_and_the_bound_count_preambles_and_acknowledgements():
    problem = one_link(100)
    sent = (Transmission(0, (A, B), 0, 100, 2887.5),)
    check_schedule(Schedule((Pairing(291, sent),)), problem, "AB", 3)
    with pytest.raises(ScheduleError, match=r"needs 290\.1\d+ slots for 100 packets, and has 290"):
        check_schedule(Schedule((Pairing(290, sent),)), problem, "AB", 3)
    assert capacity_bound_slots(problem.links, problem.demands, 3) == pytest.approx(290.18, 1e-4)


def test_a_demand_says_how_many_packets_fit():
    (demand,) = one_link(1).demands
    assert [demand.packets_within(slots, 2887.5) for slots in (2, 3, 290, 291)] == [0, 1, 99, 100]


def test_pipelined_leaves_out_a_relay_whose_overhead_costs_more_than_its_speed_gains():
    # Two hops at MCS 12 take 5.2 µs for the bytes, against 7.9 at MCS 6. In truth, 29.0 and 19.7.
    links = explicit(3, {(A, B): MCS_6, (A, C): MCS_12, (C, B): MCS_12})
    demand = Demand(0, A, B, 200, 1514, selected=True)
    assert (A, C, B) in carried(checked("pipelined", Problem(links, (demand,), 997)), "path")
    schedule = checked("pipelined", Problem(links, (timed(demand, BARE),), 997))
    assert carried(schedule, "path") == {(A, B): 200}


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("limits", [(7935, 262143), (0, 65535, 32), (0, 0)])
def test_every_scheduler_passes_the_checker_and_none_beats_the_bound(name, limits):
    rng, timing = random.Random(1), DmgTiming(aggregation=Aggregation(*limits))
    for _ in range(2 if name == "optimal" else 10):
        links = random_links(rng, 5, (0, 0.240625, MCS_6, 2, MCS_12))
        demands = tuple(timed(demand, timing) for demand in random_demands(rng, 5, 4, 60))
        schedule = checked(name, Problem(links, demands, 10**6), time_limit_s=0.1)
        sent = [d._replace(packets=n) for d in demands if (n := carried(schedule)[d.flow])]
        assert capacity_bound_slots(links, sent, 3) <= schedule.length_slots()
