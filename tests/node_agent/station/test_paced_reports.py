"""What an agent with real traffic answers on the wall clock."""

import pytest

from node_agent.station.paced import PacedAgent
from pnc.protocol.messages import Push, Receive
from pnc.protocol.packets import NO_PACKETS, Burst
from pnc.protocol.setup import Setup

SETUP = Setup(("A", "B"), ())
OUT, BACK = SETUP.real_flow(0, 1), SETUP.real_flow(1, 0)


def polled_at_1000(*arrival_slots, orders=(), backlogged=False):
    agent = PacedAgent(SETUP, 0, {})
    agent.apply(Push(1, 0, 1000, 1000, orders, exact=True, answer_slot=1000, backlogged=backlogged))
    for slot in arrival_slots:
        agent.queue(OUT).admit_real(bytes(110), 100, slot)
    return agent


@pytest.mark.parametrize(
    ("arrival_slots", "packets", "slot", "exact"),
    [((900, 1000, 1050), 2, 1000, True), ((900, 1000, 1200), 3, 1200, False)],
)
def test_later_packets_wait_for_the_next_frame_unless_the_host_is_far_behind(
    arrival_slots, packets, slot, exact
):
    report = polled_at_1000(*arrival_slots).report(1300)
    (backlog,) = report.backlogs
    assert (backlog.packets, backlog.size_bytes, backlog.sizes) == (
        packets,
        100 * packets,
        [100] * packets,
    )
    assert (report.slot, report.exact) == (slot, exact)


def test_the_answer_waits_for_the_frames_burst_but_not_for_a_stalled_peer():
    order = Receive(0, BACK, 0, 1, 3, 1, 100, 1000.0)
    prompt, stalled = (polled_at_1000(900, orders=(order,)) for _ in range(2))
    assert prompt.report(1100) is None
    prompt.receive(Burst(1, 0, 1, NO_PACKETS))
    assert prompt.report(1100).slot == 1000
    assert stalled.report_slot() == 2500 and stalled.report(2500).backlogs


def test_while_a_long_backlog_waits_a_late_answer_is_exact_and_awaits_no_burst():
    order = Receive(0, BACK, 0, 1, 3, 1, 100, 1000.0)
    report = polled_at_1000(900, 1200, orders=(order,), backlogged=True).report(1300)
    assert (report.slot, report.exact, report.backlogs[0].packets) == (1000, True, 1)


def test_after_an_empty_answer_the_poll_stands():
    agent = polled_at_1000()
    assert agent.report(1000).backlogs == () and agent.report(1001) is None
    agent.queue(OUT).admit_real(bytes(110), 100, 5000)
    assert agent.report(5000).slot == 5000
