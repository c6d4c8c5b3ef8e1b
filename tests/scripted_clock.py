"""The real-time controller and agents joined in memory, on a scripted clock."""

import heapq
import math
import random
from itertools import count

from beamslot.results.host import TOLERATED_IDLE_SHARE
from beamslot.results.result import Host
from beamslot.results.summary import summarise
from beamslot.running.parts import build_planner
from beamslot.scenario.traffic import read_supplies
from node_agent.client.clock import Clock
from node_agent.client.options import AgentOptions
from node_agent.client.pacer import Pacer
from pnc.control.paced import PacedController
from pnc.protocol import messages as m
from pnc.protocol.addresses import parse_address
from pnc.protocol.messages import Report, Status

PNC = -1


class ScriptedClock(Clock):
    now = 0.0

    def earliest_slot(self):
        return self.now


class Piconet:
    """`latency_slots` is a number, or gives one for each message from a sender.

    `stalls` maps a node to the slots in which it sleeps.
    """

    def __init__(self, scenario, latency_slots, stalls=None, slowdown=1):
        self.controller = PacedController(build_planner(scenario), slowdown)
        setup = self.controller.setup
        self.clock = ScriptedClock(setup.slot_us * 1000 * slowdown)
        self.messages, self.hosts = 0, {}
        self._latency = latency_slots if callable(latency_slots) else lambda _: latency_slots
        self._stalls, self._supplies = stalls or {}, read_supplies(scenario)
        self._events, self._order, self._last_arrivals, self._alarms = [], count(), {}, {}
        self._pacers = [self._pacer(setup, node, slowdown) for node in range(len(setup.names))]
        self._wake(PNC, 0)
        while not self.controller.done:
            self.clock.now, _, to, sender, message = heapq.heappop(self._events)
            assert self.clock.now < 10 * setup.slots + 20_000
            if int(self.clock.now) in self._stalls.get(to, ()):
                self._post(self._stalls[to].stop, to, sender, message)
                continue
            if message is None and self.clock.now >= self._alarms.get(to, math.inf):
                del self._alarms[to]
            self._at_pnc(sender, message) if to == PNC else self._at_agent(to, message)
        self.result = summarise(
            self.controller, "", Host(driver="emulate", wall_s=0, schedule_s=0), scenario.energy
        )
        self.lost_air = self.controller.idle_share > TOLERATED_IDLE_SHARE
        self.worst_lag_slots = max(host.lag_us.largest for host in self.hosts.values()) / (
            setup.slot_us * slowdown
        )

    def _pacer(self, setup, node, slowdown):
        pacer = Pacer(
            AgentOptions(
                setup.names[node], parse_address("ipc:///unused"), supplies=self._supplies
            ),
            m.Welcome(node, setup, 0, slowdown, 3.0),
            self.clock,
            lambda message: self._send(PNC, node, message),
            lambda order, burst: self._send(order.peer, node, burst),
        )
        pacer.on_peers(m.Peers(0, (None,) * len(setup.names)))
        return pacer

    def _post(self, slot, to, sender, message):
        heapq.heappush(self._events, (slot, next(self._order), to, sender, message))

    def _send(self, to, sender, message):
        """Messages between two parties keep their order, as on a socket."""
        self.messages += not isinstance(message, Status)
        slot = max(self.clock.now + self._latency(sender), self._last_arrivals.get((sender, to), 0))
        if int(slot) in self._stalls.get(to, ()):
            slot = self._stalls[to].stop
        self._last_arrivals[sender, to] = slot
        self._post(slot, to, sender, message)

    def _wake(self, party, slot):
        if slot is not None and slot < self._alarms.get(party, math.inf):
            self._alarms[party] = slot = max(slot, self.clock.now)
            self._post(slot, party, party, None)

    def _at_pnc(self, node, message):
        controller, now = self.controller, self.clock.now
        match message:
            case Report():
                controller.receive(node, message, now)
            case m.Done(frame):
                controller.note_done(node, frame)
            case Status():
                self.hosts[node] = message.host
                controller.note_tally(node, message.flows)
                controller.note_status(node, message, now)
        self._wake(PNC, controller.advance(now))
        pushes, controller.outbox = controller.outbox, []
        for to, push in pushes:
            self._send(to, PNC, push)

    def _at_agent(self, node, message):
        pacer = self._pacers[node]
        if message is not None:
            (pacer.on_push if isinstance(message, m.Push) else pacer.on_burst)(message)
        pacer.step()
        if not pacer.finished:
            self._wake(node, pacer.wake_slot())


def jitter(most_slots):
    draws = random.Random(1)
    return lambda _: draws.uniform(0, most_slots)
