"""Drives an agent on the wall clock, which adds its port, its radios, its timers and its lag."""

import asyncio
from contextlib import ExitStack, closing

import msgspec
import numpy as np

from node_agent.client.driver import Driver, Tell
from node_agent.client.options import AgentOptions
from node_agent.client.stalls import StallWatch
from node_agent.station.paced import PacedAgent
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError
from pnc.protocol.histogram import Histogram
from pnc.protocol.packets import Burst
from pnc.protocol.sockets import Context

_SHORTEST_SLEEP_S = 150e-6
"""Packets that fall due closer together than this leave together, after the last is due."""


class PacedDriver(Driver[PacedAgent]):
    def __init__(
        self,
        context: Context,
        options: AgentOptions,
        welcome: m.Welcome,
        tell: Tell,
        cleanup: ExitStack,
    ) -> None:
        super().__init__(PacedAgent, context, options, welcome, tell, cleanup)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._status_timer: asyncio.TimerHandle | None = None
        self._slots_per_status = max(int(m.TICK_S * 1e9 / self.clock.slot_ns), 1)
        self._watch: StallWatch | None = None
        """There while the port is read."""
        self._lag_us = Histogram()
        self._radios = None
        cleanup.callback(self._close)
        if options.radios:
            from node_agent.client.radio_hops import RadioHops

            self._radios = cleanup.enter_context(
                closing(RadioHops(options, welcome, self.clock, tell))
            )

    def on_peers(self, message: m.Peers) -> None:
        is_first, node = not self.started, self._welcome.node
        super().on_peers(message)
        ready = {other: peer.ready for other, peer in enumerate(message.peers) if peer}
        self._edge.flood_to = [n for n, each in ready.items() if each.has_port and n != node]
        self._edge.segments_first = any(each.has_radio for each in ready.values())
        if not is_first:
            return
        self.clock.epoch_ns = message.epoch_ns
        if message.running:
            self._agent.skip_to(int(self.clock.earliest_slot()))
        if port := self._edge.port:
            self._watch = StallWatch(self._on_port)
            self._loop.add_reader(port.fileno(), self._on_port)

    def on_push(self, push: m.Push) -> None:
        super().on_push(push)
        self._expect_counts()
        if push.final:
            self._stop_reading()

    def step(self) -> None:
        if not self.started:
            return
        agent = self._agent
        self._send_bursts()
        if agent.release(self.clock.earliest_slot()):
            self._read_port()  # the kernel has often answered by the time that a write returns
        self._answer(agent.report(self.clock.earliest_slot()))
        if done := agent.done():
            self._tell(done)
        if (slot := agent.wake_slot()) is not None:
            self._wake_at(slot)

    def tick(self) -> None:
        super().tick()
        if self.started and not self.finished and not self._status_timer:
            self._tell(self._status())  # idle, so the counts hold for any instant

    def _send(self, order: m.Send, burst: Burst) -> None:
        if self._radios and order.peer in self._radios.peers:
            self._radios.send(order, burst, self._peers.send)
        else:
            self._peers.send(order.peer, burst)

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
        self._read_port()
        if self._agent.is_polled:
            self.step()
        self._expect_counts()

    def _read_port(self) -> None:
        if (
            self._watch
            and self._edge.read(self.clock.latest_slot, self._agent.queue)
            and (overdue_s := self._watch.on_packets())
        ):
            self._agent.late_slots.append(overdue_s * 1e9 / self.clock.slot_ns)

    def _stop_reading(self) -> None:
        if self._watch and self._edge.port:
            self._watch.close()
            self._watch = None
            self._loop.remove_reader(self._edge.port.fileno())

    def _wake_at(self, slot: int) -> None:
        when_s = max(self.clock.local_time_s(slot), self._loop.time() + _SHORTEST_SLEEP_S)
        if self._timer:
            if self._timer.when() <= when_s:
                return
            self._timer.cancel()
        self._timer = self._loop.call_at(when_s, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        self.step()

    def _expect_counts(self) -> None:
        """While its counts change, an agent tells them at instants common to all."""
        if not self._status_timer:
            when_s = self.clock.local_time_s(self._last_instant() + self._slots_per_status + 0.5)
            self._status_timer = self._loop.call_at(when_s, self._on_status_timer)

    def _on_status_timer(self) -> None:
        self._status_timer = None
        self.step()
        if not self.finished:
            self._tell(self._status())
            if not self._agent.drained:
                self._expect_counts()

    def _last_instant(self) -> int:
        slot = max(int(self.clock.earliest_slot()), 0)
        return slot - slot % self._slots_per_status

    def _status(self) -> m.Status:
        agent, recent = self._agent, Histogram()
        if agent.late_slots:
            late_us = np.array(agent.late_slots) * self.clock.slot_ns / 1e3
            recent = Histogram.of(late_us.astype(np.int64))
            agent.late_slots.clear()
            self._lag_us += recent
        host = msgspec.structs.replace(
            self._host_tally(),
            lag_us=self._lag_us,
            recent_lag_us=recent.largest,
            kernel_drops=sum(
                each.kernel_drops() for each in (self._edge.port, self._radios) if each
            ),
        )
        return m.Status(agent.done_frame, agent.drained, agent.tally(), host, self._last_instant())

    def _close(self) -> None:
        self.started = False
        self._stop_reading()
        for timer in self._timer, self._status_timer:
            if timer:
                timer.cancel()
