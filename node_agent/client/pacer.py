"""Paces one agent by a clock: it reads the port, releases packets when due, and counts its lag.

It has no sockets and no timers. Its caller hands in what comes, and calls `step` after that and at
`wake_slot`. So ZeroMQ, calls within one process and a test's scripted clock all drive this code.
"""

import math
from collections.abc import Callable

import msgspec
import numpy as np

from node_agent.client.clock import Clock
from node_agent.client.driver import Attachments, Driver
from node_agent.client.transport import SendBurst, Tell
from node_agent.station.paced import PacedAgent
from pnc.protocol import messages as m
from pnc.protocol.histogram import Histogram

_RELEASE_GAP_NS = 400_000
"""In a stream, packets leave in batches this far apart, since waking for each costs too much."""


class Pacer(Driver[PacedAgent]):
    def __init__(
        self, attached: Attachments, welcome: m.Welcome, clock: Clock, tell: Tell, send: SendBurst
    ) -> None:
        super().__init__(PacedAgent, attached, welcome, clock, tell, send)
        self.is_reading = False
        """Whether packets are taken from the port."""
        self.packets_read = False
        """Set whenever some were. Whoever watches for stalls clears it."""
        self.drop_counters: list[Callable[[], int]] = []
        """Of the packets that the kernel dropped before this agent could read them."""
        if attached.port:
            self.drop_counters.append(attached.port.kernel_drops)
        self._slots_per_status = max(int(m.TICK_S * 1e9 / clock.slot_ns), 1)
        self._status_slot = math.inf
        self._gap_slots = _RELEASE_GAP_NS / clock.slot_ns
        self._next_batch_slot = 0.0
        self._lag_us = Histogram()

    def on_peers(self, message: m.Peers) -> None:
        is_first, node = not self.started, self._welcome.node
        super().on_peers(message)
        ready = {other: peer.ready for other, peer in enumerate(message.peers) if peer}
        self._edge.flood_to = [n for n, each in ready.items() if each.has_port and n != node]
        self._edge.segments_first = any(each.has_radio for each in ready.values())
        if is_first:
            self._clock.epoch_ns = message.epoch_ns
            self.is_reading = self._edge.port is not None
            if message.running:
                self._agent.skip_to(int(self._clock.earliest_slot()))
            self.read_port()

    def on_push(self, push: m.Push) -> None:
        super().on_push(push)
        self._expect_counts()
        if push.final:
            self.is_reading = False

    def read_port(self) -> None:
        if self.is_reading and self._edge.read(self._clock.latest_slot, self._agent.queue):
            self.packets_read = True
            self._expect_counts()

    def is_polled(self) -> bool:
        """Whether the PNC would take a report now."""
        return self._agent.is_polled_by(self._clock.earliest_slot())

    def note_stall(self, overdue_s: float) -> None:
        """The process was held up for so long while packets waited at its port."""
        self._agent.late_slots.append(overdue_s * 1e9 / self._clock.slot_ns)

    def step(self) -> None:
        if not self.started:
            return
        agent = self._agent
        self._send_bursts()
        now_slot = self._clock.earliest_slot()
        if agent.release(now_slot):
            # On a grid, so that the agents of one process wake together.
            self._next_batch_slot = (now_slot // self._gap_slots + 1) * self._gap_slots
            self.read_port()  # the kernel has often answered by the time that a write returns
            now_slot = self._clock.earliest_slot()
        # Slot 0 is reported ahead of time, so that the first frame's slow, cold round is not lag.
        self._answer(agent.report(max(now_slot, 0)))
        if done := agent.done():
            self._tell(done)
        if now_slot >= self._status_slot:
            self._tell_counts()

    def wake_slot(self) -> float:
        """When `step` will next have something to do, if nothing comes before. Maybe infinite."""
        slot = self._status_slot
        if (report_slot := self._agent.report_slot()) is not None:
            slot = min(slot, report_slot)
        if (release_slot := self._agent.release_slot()) is not None:
            slot = min(slot, max(release_slot, self._next_batch_slot))
        return slot

    def tick(self) -> None:
        super().tick()
        if self._status_slot == math.inf:
            self._tell(self._status())  # idle, so the counts hold for any instant

    def close(self) -> None:
        self.is_reading = False
        super().close()

    def _expect_counts(self) -> None:
        """While its counts change, an agent tells them at instants common to all."""
        if self._status_slot == math.inf:
            self._status_slot = self._last_instant() + self._slots_per_status

    def _tell_counts(self) -> None:
        self._status_slot = math.inf
        if not self.finished:
            self._tell(self._status())
            if not self._agent.drained:
                self._expect_counts()

    def _last_instant(self) -> int:
        slot = max(int(self._clock.earliest_slot()), 0)
        return slot - slot % self._slots_per_status

    def _status(self) -> m.Status:
        agent, recent = self._agent, Histogram()
        if agent.late_slots:
            late_us = np.array(agent.late_slots) * self._clock.slot_ns / 1e3
            recent = Histogram.of(late_us.astype(np.int64))
            agent.late_slots.clear()
            self._lag_us += recent
        host = msgspec.structs.replace(
            self._host_tally(),
            lag_us=self._lag_us,
            recent_lag_us=recent.largest,
            kernel_drops=sum(count() for count in self.drop_counters),
        )
        return m.Status(agent.done_frame, agent.drained, agent.tally(), host, self._last_instant())
