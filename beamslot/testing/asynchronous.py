"""`Piconet` for asyncio tests. Nothing here blocks the event loop."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from beamslot.testing.piconet import RECEIVE_TIMEOUT_S, Piconet

_POLL_S = 0.001

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _in_a_thread(
    method: Callable[Concatenate[Piconet, _P], _R],
) -> Callable[Concatenate["AsyncPiconet", _P], Coroutine[Any, Any, _R]]:
    @wraps(method)
    async def call(self: "AsyncPiconet", /, *arguments: _P.args, **options: _P.kwargs) -> _R:
        return await asyncio.to_thread(method, self._piconet, *arguments, **options)

    return call


class AsyncPiconet:
    def __init__(self, piconet: Piconet) -> None:
        self._piconet = piconet
        self.emulation = piconet.emulation
        self.address = piconet.address
        self.mac_address = piconet.mac_address
        self.spawn = piconet.spawn

    send = _in_a_thread(Piconet.send)
    run = _in_a_thread(Piconet.run)
    block = _in_a_thread(Piconet.block)
    unblock = _in_a_thread(Piconet.unblock)
    move = _in_a_thread(Piconet.move)
    set_node = _in_a_thread(Piconet.set_node)
    set_link = _in_a_thread(Piconet.set_link)
    status = _in_a_thread(Piconet.status)
    readout = _in_a_thread(Piconet.readout)
    finish = _in_a_thread(Piconet.finish)

    async def receive(self, node: str, timeout_s: float = RECEIVE_TIMEOUT_S) -> bytes:
        """Polls, because a waiting thread cannot be cancelled and would swallow a packet."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            try:
                return self._piconet.receive(node, 0)
            except TimeoutError:
                if time.monotonic() >= deadline_s:
                    raise TimeoutError(f"no packet reached {node!r} in {timeout_s:g} s") from None
            await asyncio.sleep(_POLL_S)
