"""ZeroMQ sockets on an asyncio loop, with size limits and CURVE.

They are plain non-blocking sockets under `add_reader`: zmq.asyncio makes a future for each
message, which costs more than the rest of a small frame.
"""

import asyncio
import gc
import logging
import os
import select
import selectors
from collections.abc import Callable, Collection, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import zmq

from phy_model.errors import InputError
from pnc.protocol.addresses import Address, parse_address
from pnc.protocol.keys import Key

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

REFUSED_EVENTS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
KEY_REMEDY = "give --key this party's own file from the same `beamslot keys` as the PNC's"

_DOMAIN = "beamslot"
_MESSAGES_PER_TURN = 32
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)

_T = TypeVar("_T")
_log = logging.getLogger(__name__)


class _FineSelector(selectors.DefaultSelector):
    """epoll rounds a time-out up to a millisecond, which is 200 slots. select does not."""

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout and timeout < 0.02:
            if not select.select([self.fileno()], [], [], timeout)[0]:
                return []
            timeout = 0
        return super().select(timeout)


def run_loop(main: Coroutine[Any, Any, _T]) -> _T:
    """For a process that is a PNC or an agent and nothing else."""
    gc.freeze()  # a full collection of the imported modules would pause us for milliseconds
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(_FineSelector())) as runner:
        return runner.run(main)


def future_of_loop() -> "asyncio.Future[Any]":
    """A future that fails when any callback raises. asyncio would log our bug and carry on."""
    loop = asyncio.get_running_loop()
    future = loop.create_future()

    def fail(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not future.done():
            future.set_exception(context.get("exception") or RuntimeError(context["message"]))

    loop.set_exception_handler(fail)
    return future


class Reader:
    """Calls `on_message` for each message, then `on_batch`, and gives other readers a turn."""

    def __init__(
        self,
        socket: Socket,
        on_message: Callable[[list[zmq.Frame]], None],
        on_batch: Callable[[], None] = lambda: None,
    ) -> None:
        self._socket = socket
        self._on_message = on_message
        self._on_batch = on_batch
        self._loop = asyncio.get_running_loop()
        self._descriptor = socket.fileno()
        self._loop.add_reader(self._descriptor, self.read)
        self._loop.call_soon(self.read)

    def read(self) -> None:
        socket, count = self._socket, 0
        while count < _MESSAGES_PER_TURN and self._has_message():
            parts = [socket.recv(copy=False)]
            while parts[-1].more:
                parts.append(socket.recv(copy=False))
            self._on_message(parts)
            count += 1
        if count:
            self._on_batch()
        if count == _MESSAGES_PER_TURN:
            self.check()

    def check(self) -> None:
        """Needed after a send, which may swallow the signal of a message that has come."""
        if self._has_message():
            self._loop.call_soon(self.read)

    def close(self, linger_ms: int = 0) -> None:
        if not self._socket.closed:
            self._loop.remove_reader(self._descriptor)
            self._socket.close(linger_ms)

    def _has_message(self) -> bool:
        socket = self._socket
        return not socket.closed and bool(int(socket.get(_EVENTS)) & _READABLE)


class _Guest:
    def __init__(self, public_keys: Callable[[], Collection[str]]) -> None:
        self._public_keys = public_keys
        self._warned = False

    def callback(self, _domain: str, public_key: bytes) -> bool:
        known = public_key.decode() in self._public_keys()
        if not known and not self._warned:
            self._warned = True
            _log.warning("refused a connection with an unknown key")
        return known


@contextmanager
def open_context(trusted: Callable[[], Collection[str]] | None = None) -> Iterator[Context]:
    """With `trusted`, its CURVE servers admit only the public keys which that returns."""
    context: Context = zmq.Context()
    authenticator = None
    if trusted:
        from zmq.auth.thread import ThreadAuthenticator

        authenticator = ThreadAuthenticator(context)
        authenticator.configure_curve_callback(_DOMAIN, _Guest(trusted))
        authenticator.start()
    try:
        yield context
    finally:
        if authenticator:
            authenticator.stop()
        context.destroy()


def check_timeout(timeout_s: float) -> None:
    if not 0.5 <= timeout_s <= 86_400:
        raise InputError(f"--timeout {timeout_s:g} is out of range; use 0.5 to 86400 seconds")


def new_socket(context: Context, kind: int, max_bytes: int) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = max_bytes
    return socket


def listen(socket: Socket, address: Address, key: Key | None) -> Address:
    """Returns the address with its port filled in."""
    if key:
        socket.curve_secretkey = key.secret.encode()
        socket.curve_server = True
        socket.zap_domain = _DOMAIN.encode()
    if address.path and os.path.lexists(address.path) and not address.path.is_socket():
        raise InputError(f"cannot listen at {address}: it is a file; choose another path")
    socket.ipv6 = ":" in address.host
    umask = os.umask(0o177)
    try:
        socket.bind(str(address))
    except zmq.ZMQError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"cannot listen at {address}: {reason}; choose another address") from None
    finally:
        os.umask(umask)
    return address if address.path else parse_address(socket.get_string(zmq.LAST_ENDPOINT))


def connect(socket: Socket, address: Address, key: Key | None, server_key: str = "") -> None:
    """Without `server_key`, the server is the PNC."""
    if key:
        socket.curve_secretkey = key.secret.encode()
        socket.curve_publickey = key.public
        socket.curve_serverkey = (server_key or key.pnc).encode()
    socket.ipv6 = ":" in address.host
    socket.reconnect_ivl = 20
    socket.reconnect_ivl_max = 250
    socket.connect(str(address))


def public_key_of(part: zmq.Frame) -> str:
    """Of the peer that sent this over CURVE."""
    return str(part.get("User-Id"))
