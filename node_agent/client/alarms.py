"""Wakes a pacer on an asyncio loop: when it asks to be, and when its port has packets.

It also notices that this process was held up while packets waited. A TAP gives no time stamps, so
such packets would look as if they had only just come.
"""

import asyncio
import math

from node_agent.client.clock import Clock
from node_agent.client.pacer import Pacer
from node_agent.ports.port import Port

_BUSY_BEAT_S, _IDLE_BEAT_S = 0.04, 0.25
_IDLE_AFTER_S = 3.0


class Alarms:
    def __init__(self, pacer: Pacer, clock: Clock, port: Port | None) -> None:
        self._pacer = pacer
        self._clock = clock
        self._port = port
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_slot = math.inf
        self._heartbeat: asyncio.TimerHandle | None = None
        """There while the port is watched."""
        self._last_packet_s = 0.0

    def step(self) -> None:
        """Steps the pacer, and sees to its next waking. Follows every input."""
        self._pacer.step()
        self._set_alarms()

    def close(self) -> None:
        self._leave_port()
        if self._timer:
            self._timer.cancel()

    def _set_alarms(self) -> None:
        pacer = self._pacer
        if pacer.packets_read:
            self._note_packets()
        if pacer.is_reading != (self._heartbeat is not None):
            (self._watch_port if pacer.is_reading else self._leave_port)()
        if pacer.started and (slot := pacer.wake_slot()) < self._timer_slot:
            if self._timer:
                self._timer.cancel()
            self._timer_slot = slot
            self._timer = self._loop.call_at(self._clock.local_time_s(slot), self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_slot = None, math.inf
        self.step()

    def _on_port(self) -> None:
        """In a stream most packets come in mid-frame, when there is nothing else to do."""
        self._pacer.read_port()
        if self._pacer.is_polled():
            self._pacer.step()
        self._set_alarms()

    def _watch_port(self) -> None:
        assert self._port is not None
        self._last_packet_s = self._loop.time()
        self._heartbeat = self._loop.call_later(_BUSY_BEAT_S, self._beat)
        self._loop.add_reader(self._port.fileno(), self._on_port)

    def _leave_port(self) -> None:
        if self._heartbeat and self._port:
            self._heartbeat.cancel()
            self._heartbeat = None
            self._loop.remove_reader(self._port.fileno())

    def _note_packets(self) -> None:
        self._pacer.packets_read = False
        self._last_packet_s = now_s = self._loop.time()
        if self._heartbeat and now_s > self._heartbeat.when():
            self._pacer.note_stall(now_s - self._heartbeat.when())

    def _beat(self) -> None:
        assert self._heartbeat is not None
        now_s = self._loop.time()
        if now_s - self._heartbeat.when() > _BUSY_BEAT_S:
            self._on_port()
        if self._heartbeat:
            is_idle = now_s - self._last_packet_s > _IDLE_AFTER_S
            pause_s = _IDLE_BEAT_S if is_idle else _BUSY_BEAT_S
            self._heartbeat = self._loop.call_later(pause_s, self._beat)
