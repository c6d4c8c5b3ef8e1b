"""Drives one agent through one run: its sockets, its port and its timer in; messages out."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing

import numpy as np

from node_agent.client.clock import Clock
from node_agent.client.options import AgentOptions
from node_agent.client.peers import PeerSockets
from node_agent.client.stalls import StallWatch
from node_agent.edge import Edge
from node_agent.station.agent import Agent
from node_agent.station.paced import PacedAgent
from phy_model.errors import InputError
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError
from pnc.protocol.histogram import Histogram
from pnc.protocol.packets import Burst
from pnc.protocol.sockets import Context

_SHORTEST_SLEEP_S = 150e-6
"""Packets that fall due closer together than this leave together, after the last is due."""


class Driver:
    def __init__(
        self,
        context: Context,
        options: AgentOptions,
        welcome: m.Welcome,
        tell: Callable[[m.Record], None],
        cleanup: ExitStack,
    ) -> None:
        _check(options, welcome)
        setup = welcome.setup
        self.clock = Clock(setup.slot_us * 1000 * (welcome.slowdown or 1))
        self.started = self.finished = False
        self.bad_messages = 0
        self._welcome = welcome
        self._tell = tell
        self._loop = asyncio.get_running_loop()
        self._edge = edge = Edge(setup, welcome.node, options.port, options.capture)
        kind = Agent if welcome.slowdown is None else PacedAgent
        self._agent = kind(setup, welcome.node, options.replays, edge.write, edge.record)
        self._paced = self._agent if isinstance(self._agent, PacedAgent) else None
        self._timer: asyncio.TimerHandle | None = None
        self._status_timer: asyncio.TimerHandle | None = None
        self._slots_per_status = max(int(m.TICK_S * 1e9 / self.clock.slot_ns), 1)
        self._watch: StallWatch | None = None
        """There while the port is read."""
        self._lag_us = Histogram()
        self._awaited_ticks: Counter[tuple[int, int, int]] = Counter()
        cleanup.callback(self._close)
        self._peers = PeerSockets(context, options, welcome, self._on_burst, self.step)
        cleanup.callback(self._peers.close)
        self._radios = None
        if options.radios:
            from node_agent.client.radio_hops import RadioHops

            self._radios = cleanup.enter_context(
                closing(RadioHops(options, welcome, self.clock, tell))
            )
        has_port = options.port is not None
        self.ready = m.Ready(str(self._peers.address), has_port, bool(options.radios))

    def on_peers(self, message: m.Peers) -> None:
        peers, node = message.peers, self._welcome.node
        if len(peers) != len(self._welcome.setup.names):
            raise PeerError("a list of peers of another scenario")
        for gone in self._peers.update(peers):
            self._agent.give_up(gone)
        ready = {other: peer.ready for other, peer in enumerate(peers) if peer}
        self._edge.flood_to = [n for n, each in ready.items() if each.has_port and n != node]
        self._edge.segments_first = any(each.has_radio for each in ready.values())
        if self.started:
            return
        self.started = True
        self.clock.epoch_ns = message.epoch_ns
        if self._paced and message.running:
            self._paced.skip_to(int(self.clock.earliest_slot()))
        self._read_port(True)

    def on_push(self, push: m.Push) -> None:
        if not self.started:
            raise PeerError("a push before the run has started")
        self._agent.apply(push)
        self._expect_counts()
        if push.final:
            self._read_port(False)

    def step(self) -> None:
        """Does all that can be done now. Follows every input."""
        agent, paced = self._agent, self._paced
        bursts, agent.outbox = agent.outbox, []
        for order, burst in bursts:
            if self._radios and order.peer in self._radios.peers:
                self._radios.send(order, burst, self._peers.send)
            else:
                self._peers.send(order.peer, burst)
        if not self.started:
            return
        if paced and paced.release(self.clock.earliest_slot()) and self._watch:
            # The kernel has often answered by the time that a write returns.
            self._take_packets()
        if report := agent.report(self.clock.earliest_slot() if paced else 0):
            if report.final:
                self._tell(self._status())
                self.finished = True
            self._tell(report)
        if paced:
            if done := paced.done():
                self._tell(done)
            self._wake_at(paced.wake_slot())

    def tick(self) -> None:
        if not self.started or self.finished:
            return
        self._peers.reader.read()
        ticks = Counter({key: self._awaited_ticks[key] + 1 for key in self._agent.awaited()})
        self._awaited_ticks = ticks
        # Longer than the PNC waits, so that a lost peer is named by the PNC and not by us.
        limit = (self._welcome.timeout_s + 1) / m.TICK_S
        for peer in {sender for (_, _, sender), count in ticks.items() if count > limit}:
            self._tell(m.Unheard(peer))
            self._agent.give_up(peer)
        if self._paced and not self._status_timer:  # idle, so the counts hold for any instant
            self._tell(self._status())
        self.step()

    def _expect_counts(self) -> None:
        """While its counts change, an agent tells them at instants common to all."""
        if self._paced and not self._status_timer:
            when_s = self.clock.local_time_s(self._last_instant() + self._slots_per_status + 0.5)
            self._status_timer = self._loop.call_at(when_s, self._on_status_timer)

    def _on_status_timer(self) -> None:
        self._status_timer = None
        self.step()
        if self._paced and not self.finished:
            self._tell(self._status())
            if not self._paced.drained:
                self._expect_counts()

    def _last_instant(self) -> int:
        slot = max(int(self.clock.earliest_slot()), 0)
        return slot - slot % self._slots_per_status

    def _on_burst(self, burst: Burst) -> None:
        if self._radios and burst.sender in self._radios.peers and len(burst.packets):
            self._radios.collect(burst, self._on_radio_burst)
        else:
            self._agent.receive(burst)

    def _on_radio_burst(self, burst: Burst, lost: int) -> None:
        try:
            self._agent.receive(burst, lost)
        except PeerError:
            self.bad_messages += 1
        self.step()

    def _on_port(self) -> None:
        self._take_packets()
        if self._agent.is_polled:
            self.step()
        self._expect_counts()

    def _take_packets(self) -> None:
        assert self._watch and self._paced
        took_any = self._edge.read(self.clock.latest_slot, self._agent.queue)
        if took_any and (overdue_s := self._watch.on_packets()):
            self._paced.late_slots.append(overdue_s * 1e9 / self.clock.slot_ns)

    def _read_port(self, wanted: bool) -> None:
        port = self._edge.port
        if port and wanted and not self._watch:
            self._watch = StallWatch(self._on_port)
            self._loop.add_reader(port.fileno(), self._on_port)
        elif port and not wanted and self._watch:
            self._watch.close()
            self._watch = None
            self._loop.remove_reader(port.fileno())

    def _wake_at(self, slot: int | None) -> None:
        timer = self._timer
        if slot is None:
            return
        when_s = max(self.clock.local_time_s(slot), self._loop.time() + _SHORTEST_SLEEP_S)
        if timer and timer.when() <= when_s:
            return
        if timer:
            timer.cancel()
        self._timer = self._loop.call_at(when_s, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        self.step()

    def _status(self) -> m.Status:
        agent, paced, clock, port = self._agent, self._paced, self.clock, self._edge.port
        recent = Histogram()
        if paced and paced.late_slots:
            recent = Histogram.of(
                (np.array(paced.late_slots) * clock.slot_ns / 1e3).astype(np.int64)
            )
            paced.late_slots.clear()
            self._lag_us += recent
        host = m.HostTally(
            self._lag_us,
            recent.largest,
            clock.offset_ns,
            clock.uncertainty_ns,
            sum(each.kernel_drops() for each in (port, self._radios) if each),
            self.bad_messages + self._peers.bad_messages + agent.bad_bursts,
        )
        if paced is None:
            return m.Status(agent.frame, False, (), host)
        return m.Status(paced.done_frame, paced.drained, agent.tally(), host, self._last_instant())

    def _close(self) -> None:
        self.started = False
        self._read_port(False)
        for timer in self._timer, self._status_timer:
            if timer:
                timer.cancel()
        self._edge.close()


def _check(options: AgentOptions, welcome: m.Welcome) -> None:
    setup, nodes = welcome.setup, len(welcome.setup.names)
    ends = [node for flow in setup.flows for node in (flow.source, flow.destination)]
    if max(welcome.node, *ends, 0) >= nodes or (options.key and len(welcome.public_keys) != nodes):
        raise PeerError("a scenario that contradicts itself")
    if welcome.slowdown is None and (options.port or options.radios):
        raise InputError("ports and radios need the wall clock; start the PNC with --real-time")
    replayed = {
        number
        for number, flow in enumerate(setup.flows)
        if flow.traffic == "pcap" and flow.source == welcome.node
    }
    for number in sorted(replayed - options.replays.keys()):
        raise InputError(f"flow {number} replays a capture here; pass --replay {number}=FILE")
    for number in sorted(options.replays.keys() - replayed):
        raise InputError(f"--replay: flow {number} is not a pcap flow from {options.name!r}")
