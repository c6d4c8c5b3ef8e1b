"""Notices that this process was held up while packets waited at its port.

A TAP gives no time stamps, so such packets would look as if they had only just come.
"""

import asyncio
from collections.abc import Callable

_BUSY_BEAT_S, _IDLE_BEAT_S = 0.04, 0.25
_IDLE_AFTER_S = 3.0


class StallWatch:
    def __init__(self, read_port: Callable[[], None]) -> None:
        self._read_port = read_port
        self._loop = asyncio.get_running_loop()
        self._last_packet_s = self._loop.time()
        self._timer = self._loop.call_later(_BUSY_BEAT_S, self._beat)

    def on_packets(self) -> float:
        """For how many seconds the loop has been overdue."""
        self._last_packet_s = now_s = self._loop.time()
        return max(now_s - self._timer.when(), 0)

    def close(self) -> None:
        self._timer.cancel()

    def _beat(self) -> None:
        now_s = self._loop.time()
        if now_s - self._timer.when() > _BUSY_BEAT_S:
            self._read_port()
        is_idle = now_s - self._last_packet_s > _IDLE_AFTER_S
        self._timer = self._loop.call_later(_IDLE_BEAT_S if is_idle else _BUSY_BEAT_S, self._beat)
