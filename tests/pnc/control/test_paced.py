"""The real-time controller and agents joined in memory, on a scripted clock."""

from collections import defaultdict

import pytest

from beamslot import load_scenario, simulate
from beamslot.results.result import Host
from beamslot.results.summary import summarise
from beamslot.running.parts import build_planner
from node_agent.station.paced import PacedAgent
from pnc.control.paced import PacedController
from pnc.protocol.messages import Backlog, FlowTally, HostTally, Push, Report, Status

STEP_SLOTS = 10


class Piconet:
    """Each message takes `latency_slots`. `stalls` maps a node to the slots in which it sleeps."""

    def __init__(self, scenario, latency_slots, stalls=None):
        self.controller = PacedController(build_planner(scenario, real_time=True), slowdown=1)
        setup = self.controller.setup
        self.agents = [PacedAgent(setup, node, {}) for node in range(len(setup.names))]
        self.messages = 0
        self._latency_slots, self._stalls = latency_slots, stalls or {}
        self._mail = defaultdict(list)
        self._now = 0
        while not self.controller.done:
            self._step()
            self._now += STEP_SLOTS
            assert self._now < 10 * setup.slots
        self.result = summarise(self.controller, "", Host(driver="emulate", wall_s=0, schedule_s=0))
        self.late_slots = [late for agent in self.agents for late in agent.late_slots]

    def _send(self, to, sender, message):
        self.messages += 1
        self._mail[to].append((self._now + self._latency_slots, sender, message))

    def _collect(self, to):
        due = [mail[1:] for mail in self._mail[to] if mail[0] <= self._now]
        del self._mail[to][: len(due)]
        return due

    def _step(self):
        controller, now = self.controller, self._now
        for node, message in self._collect("pnc"):
            if isinstance(message, Report):
                controller.receive(node, message, now)
            else:
                controller.note_done(node, message.frame)
        controller.advance(now)
        pushes, controller.outbox = controller.outbox, []
        for node, push in pushes:
            self._send(node, "pnc", push)
        for node, agent in enumerate(self.agents):
            if now in self._stalls.get(node, ()):
                continue
            for _, message in self._collect(node):
                (agent.apply if isinstance(message, Push) else agent.receive)(message)
            bursts, agent.outbox = agent.outbox, []
            for order, burst in bursts:
                self._send(order.peer, node, burst)
            agent.release(now)
            for message in filter(None, [agent.report(now), agent.done()]):
                self._send("pnc", node, message)


def stream(rate_gbps, **settings):
    base = {"event": None, "slots": 60_000, "flow.0.rate_gbps": rate_gbps}
    return load_scenario("example:blocked-room", base | settings)


def test_a_busy_link_carries_what_the_model_does_although_the_control_round_takes_time():
    scenario = stream(5.0)
    piconet = Piconet(scenario, latency_slots=50)
    assert 0.99 <= piconet.result.delivered / simulate(scenario).delivered <= 1.001
    assert piconet.controller.idle_share < 0.01


@pytest.mark.parametrize("latency_slots", [0, 50, 400])
def test_no_packet_leaves_early_and_all_are_accounted_for(latency_slots):
    piconet = Piconet(load_scenario("example:blocked-room"), latency_slots)
    assert piconet.result.status == "complete" and piconet.result.delivered > 20_000
    assert min(piconet.late_slots) >= 0


def test_a_slow_control_round_shows_as_idle_air():
    assert Piconet(stream(5.0), latency_slots=1000).controller.idle_share > 0.1


@pytest.mark.parametrize("stalled", [0, 1])
def test_a_stall_longer_than_the_delay_threshold_is_lag_and_not_loss(stalled):
    scenario = stream(0.5, **{"slots": 100_000, "flow.0.stop_slot": 70_000})
    piconet = Piconet(scenario, 50, {stalled: range(10_000, 50_000)})
    assert piconet.result.delivered == piconet.result.offered
    assert max(piconet.late_slots) > 35_000


def test_an_idle_piconet_sends_only_its_first_poll_and_its_last_round():
    assert Piconet(stream(0.0), 50).messages == 3 * 4


def test_an_overload_leaves_nothing_queued_once_it_is_over():
    settings = {"flow.0.stop_slot": 10_000, "mac.delay_threshold_slots": 2000}
    result = Piconet(stream(9.0, **settings), 50).result
    assert result.queued == 0 and result.dropped["expired"] > 0


def test_a_slow_control_round_expires_nothing_that_the_model_would_deliver():
    batch = {"from": "laptop", "to": "tv", "traffic": "batch", "packets": 19_000}
    scenario = stream(0, **{"flow.0": batch, "mac.delay_threshold_slots": 11_000})
    assert Piconet(scenario, latency_slots=900).result.delivered == 19_000


def test_a_report_that_crosses_with_a_stop_is_inside_the_run():
    controller = PacedController(build_planner(stream(1.0), real_time=True), slowdown=1)
    controller.stop(now_slot=100)
    controller.receive(0, Report(1, 130, (Backlog(0, 1, 1000, 130, 1, 1000),)), now_slot=140)
    assert controller.counted_slot == 130


def test_a_running_result_counts_up_to_its_tallies_and_not_what_was_reported_since():
    controller = PacedController(build_planner(stream(1.0), real_time=True), slowdown=1)
    controller.note_tally(0, (FlowTally(0, offered=10),))
    controller.note_tally(1, (FlowTally(0, delivered=9),))
    controller.receive(0, Report(1, 130, (Backlog(0, 1, 1000, 130, 500, 500_000),)), now_slot=140)
    result = summarise(controller, "", Host(driver="emulate", wall_s=0, schedule_s=0))
    assert (result.offered, result.queued) == (10, 1)


def test_the_counted_slot_waits_for_every_agent_that_is_not_drained():
    controller = PacedController(build_planner(stream(1.0), real_time=True), slowdown=1)
    counted = []
    for node, drained, slot in (2, True, 0), (3, True, 0), (0, False, 500), (1, False, 500):
        controller.note_status(node, Status(1, drained, (), HostTally(), slot), now_slot=510)
        counted.append(controller.counted_slot)
    assert counted == [0, 0, 0, 500]
