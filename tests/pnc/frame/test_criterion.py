from pnc.frame.criterion import Criterion
from pnc.protocol.messages import Backlog
from pnc.protocol.setup import FlowSetup, Setup
from tests.pnc.rooms import explicit

SETUP = Setup(tuple("ABCD"), tuple(FlowSetup(0, to, "poisson") for to in (1, 2, 3)))
LINKS = explicit(4, {(0, 1): 1, (0, 2): 4, (0, 3): 4})


def offered(*totals):
    return [Backlog(flow, 1, 1000, 0, n, 1000 * n) for flow, n in enumerate(totals) if n]


def selected(epsilon, *polls):
    criterion = Criterion(SETUP, window_slots=100)
    for slot, totals in polls:
        criterion.observe(slot, offered(*totals))
    return criterion.selected(LINKS, epsilon)


def test_a_flow_is_selected_when_its_rate_over_intensity_is_under_epsilon_of_the_average():
    # 1/90 over the mean of 1/90, 4/10 and 4/10 is 0.0411.
    assert selected(0.0412, (0, (90, 10, 10))) == {0}
    assert selected(0.0410, (0, (90, 10, 10))) == set()


def test_the_average_is_over_flows_with_traffic():
    # 1/90 over the mean of 1/90 and 4/10 is 0.0541.
    assert selected(0.0542, (0, (90, 10, 0))) == {0}
    assert selected(0.0540, (0, (90, 10, 0))) == set()


def test_a_burst_is_forgotten_after_two_windows():
    polls = [(0, (900, 10, 10)), (100, (910, 20, 20))]
    assert selected(0.0625, *polls) == {0}
    assert selected(0.0625, *polls, (200, (920, 30, 30))) == set()
