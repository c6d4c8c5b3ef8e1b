import numpy as np
import pytest

from pnc.checker import Checker, check_schedule
from pnc.schedule import Demand, Pairing, Problem, Schedule, ScheduleError, Transmission
from tests.pnc.rooms import A, B, C, D, E, F, explicit, three_that_clash, worked_example

VIA_C, VIA_D = (A, C, E, B), (A, D, F, B)
DIRECT = Transmission(0, (A, B), 0, 3, 1000.0)


def hop(path, number, packets):
    rate = worked_example().links.bytes_per_slot[path[number]][path[number + 1]]
    return Transmission(0, path, number, packets, rate)


def one_by_one(*transmissions):
    return Schedule(tuple(Pairing(20, (each,)) for each in transmissions))


def check(schedule, problem=None, max_hops=3):
    check_schedule(schedule, problem or worked_example(), "ABCDEF", max_hops)


def test_hops_may_recur_so_long_as_relays_forward_only_what_they_hold():
    first = [hop(VIA_C, 0, 5), hop(VIA_C, 1, 3), hop(VIA_C, 0, 5), hop(VIA_C, 2, 3)]
    check(one_by_one(*first, hop(VIA_C, 1, 7), hop(VIA_C, 2, 7)))
    with pytest.raises(ScheduleError, match=r"pairing 5: C->E forwards 8 .* only 7 have reached C"):
        check(one_by_one(*first, hop(VIA_C, 1, 8)))


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (Schedule((Pairing(3, (DIRECT, hop(VIA_C, 0, 1))),)), "A->B and A->C share a node"),
        (Schedule((Pairing(3, (DIRECT, DIRECT)),)), "A->B and A->B share a node"),
        (Schedule((Pairing(2, (DIRECT,)),)), "A->B needs 3 slots for 3 packets, and has 2"),
        (one_by_one(hop(VIA_C, 1, 1), hop(VIA_C, 0, 1)), "only 0 have reached C"),
        (one_by_one(hop(VIA_D, 0, 2), hop(VIA_C, 1, 2)), "only 0 have reached C"),
        (one_by_one(hop(VIA_D, 0, 2), hop(VIA_D, 1, 2)), "2 packets of flow 0 left at F"),
        (one_by_one(*[DIRECT] * 7), "sends 21 packets but has 18"),
        (one_by_one(DIRECT._replace(bytes_per_slot=1001)), "up to 1000 bytes a slot, not 1001"),
        (one_by_one(DIRECT._replace(bytes_per_slot=float("nan"))), "not nan"),
        (one_by_one(DIRECT._replace(bytes_per_slot=5e-324)), "needs inf slots"),
        (one_by_one(DIRECT._replace(packets=0)), "at least 1 packet"),
        (one_by_one(DIRECT._replace(flow=1)), "flow 1 has no demand"),
        (one_by_one(DIRECT._replace(hop=1)), "A->B has no hop 1"),
        (one_by_one(DIRECT._replace(hop=-1)), "A->B has no hop -1"),
        (one_by_one(DIRECT._replace(path=(A, E, B))), "no link A->E"),
        (one_by_one(DIRECT._replace(path=(A, C))), "does not lead from A to B"),
        (one_by_one(DIRECT._replace(path=())), "does not lead from A to B"),
        (one_by_one(DIRECT._replace(path=(A, C, A, B))), "has a loop"),
        (one_by_one(DIRECT._replace(path=(A, C, E, F, B))), "more than max_hops = 3"),
        (one_by_one(DIRECT._replace(path=(A, -1, B))), "-1, not a node number"),
        (one_by_one(DIRECT._replace(path=("A", "B"))), "'A', not a node number"),
        (one_by_one(DIRECT._replace(path=[A, B])), "a path is a tuple"),
        (one_by_one(DIRECT._replace(packets=2.0)), "plain ints"),
        (one_by_one(DIRECT._replace(packets=np.int64(2))), "plain ints"),
        (one_by_one(tuple(DIRECT)), "expected a Transmission"),
        (Schedule((Pairing(3.0, (DIRECT,)),)), "slots must be an int"),
        (Schedule((Pairing(3, ()),)), "expected a tuple of transmissions"),
        (Schedule((DIRECT,)), "expected a Pairing"),
        (Schedule(iter(())), "expected a Schedule"),
        (Schedule((), gap=-1), "gap must be"),
        (None, "expected a Schedule .* got None"),
    ],
)
def test_a_broken_rule_is_named(schedule, message):
    with pytest.raises(ScheduleError, match=message):
        check(schedule)


def test_a_single_path_flow_keeps_to_its_direct_link_or_else_to_one_path():
    problem = worked_example(single_path=True)
    via_c, via_d = ([hop(path, number, 1) for number in range(3)] for path in (VIA_C, VIA_D))
    with pytest.raises(ScheduleError, match="multipath = false"):
        check(one_by_one(*via_c), problem)
    ring = explicit(6, dict.fromkeys([(A, C), (C, E), (E, B), (A, D), (D, F), (F, B)], 6))
    check(one_by_one(*via_c, *via_c), problem._replace(links=ring))
    with pytest.raises(ScheduleError, match="multipath = false"):
        check(one_by_one(*via_c, *via_d), problem._replace(links=ring))


def test_interference_adds_up_and_the_links_that_clash_are_named(tmp_path):
    demands = tuple(Demand(flow, 2 * flow, 2 * flow + 1, 4) for flow in range(3))
    problem = Problem(three_that_clash(tmp_path), demands, 997)
    sent = [Transmission(d.flow, (d.source, d.destination), 0, 4, 4000.0) for d in demands]
    for left_out in sent:
        check(Schedule((Pairing(1, tuple(t for t in sent if t is not left_out)),)), problem)
    with pytest.raises(ScheduleError, match=r"A->B has an SINR of 21\.5 dB beside C->D and E->F"):
        check(Schedule((Pairing(1, tuple(sent)),)), problem)


def test_what_a_checker_has_allowed_once_is_no_excuse_elsewhere():
    problem = worked_example()
    checker = Checker(problem.links, "ABCDEF", 3)
    first, second, third = (hop(VIA_C, number, 3) for number in range(3))
    for _ in range(2):
        verdict = checker.check(one_by_one(first, second, third, DIRECT), problem.demands)
        assert (verdict.carried, verdict.split_flows) == ({0: 6}, [0])
    for schedule, packets, message in [
        (one_by_one(second, first, third), 18, "only 0 have reached C"),
        (one_by_one(first, second), 18, "3 packets of flow 0 left at E"),
        (one_by_one(first, second, third, DIRECT), 5, "sends 6 packets but has 5"),
        (Schedule((Pairing(9, (first, second)),)), 18, "share a node"),
        (one_by_one(first._replace(packets=3.0)), 18, "plain ints"),
    ]:
        with pytest.raises(ScheduleError, match=message):
            checker.check(schedule, worked_example(packets).demands)
