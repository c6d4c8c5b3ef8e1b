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
from typing import Any, Literal, TypeVar

import zmq
from zmq.utils.monitor import parse_monitor_message

from phy_model.errors import InputError
from pnc.protocol.addresses import Address, parse_address
from pnc.protocol.codec import MAX_CONTROL_BYTES
from pnc.protocol.keys import Key
from pnc.protocol.messages import ping_interval_s

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

_REFUSED_EVENTS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_HANG_UPS = 5
_DOMAIN = "beamslot"
_MESSAGES_PER_TURN = 32

_T = TypeVar("_T")
_log = logging.getLogger(__name__)


class _FineSelector(selectors.DefaultSelector):
    """epoll rounds a time-out up to a millisecond, which is 200 slots. select does not."""

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout and timeout < 0.01:
            if not select.select([self.fileno()], [], [], timeout)[0]:
                return []
            timeout = 0
        return super().select(timeout)


def run_loop(main: Coroutine[Any, Any, _T]) -> _T:
    """For a process that is a PNC or an agent and nothing else."""
    gc.freeze()  # a full collection of the imported modules would pause us for milliseconds
    # Once glibc has freed a block this large, it reuses memory for bursts and does not map it anew.
    bytes(16 * 2**20)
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
        self._polled = [(socket, int(zmq.POLLIN))]
        self._closed = False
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
        if not self._closed:
            self._closed = True
            self._loop.remove_reader(self._descriptor)
            self._socket.close(linger_ms)

    def _has_message(self) -> bool:
        # Cheaper than the EVENTS option, which pyzmq looks up in an enum each time.
        return not self._closed and bool(zmq.zmq_poll(self._polled, 0))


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
    # Else the connection of a host that vanished would hold a descriptor for ever.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 10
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
        socket.bind(str(address.resolved()))
    except (zmq.ZMQError, OSError, UnicodeError) as error:
        reason = (
            os.strerror(error.errno or 0) if isinstance(error, zmq.ZMQError) else "no such host"
        )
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
    socket.connect_timeout = 2000  # TCP's own retries grow to a minute apart during a partition
    socket.connect(str(address))


class PncLine:
    """An agent's or ctl's socket to the PNC, and a monitor that tells what becomes of it."""

    def __init__(
        self, context: Context, address: Address, key: Key | None, timeout_s: float
    ) -> None:
        self.socket = socket = new_socket(context, zmq.DEALER, MAX_CONTROL_BYTES)
        # ZeroMQ's own thread answers heartbeats, so they go on while a solver holds the PNC's loop.
        socket.heartbeat_ivl = round(ping_interval_s(timeout_s) * 1000)
        socket.heartbeat_timeout = round(timeout_s * 1000)
        socket.handshake_ivl = 0  # a paused PNC has not hung up on us
        self.monitor = socket.get_monitor_socket()
        self._address = address
        self._is_up = False
        self._hang_ups = 0
        connect(socket, address, key)

    def read_event(self, parts: list[zmq.Frame]) -> Literal["absent", "up", "down"] | None:
        """Of a message from the monitor. Raises `InputError` if the PNC refuses our key."""
        event = parse_monitor_message([part.bytes for part in parts])["event"]
        if self._is_up:
            return "down" if event == zmq.EVENT_DISCONNECTED else None
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._is_up = True
            return "up"
        # A server that cannot decrypt our greeting hangs up without a word.
        self._hang_ups += event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        if event & _REFUSED_EVENTS or self._hang_ups >= _HANG_UPS:
            raise InputError(
                f"the PNC at {self._address} refused our key, or our having none; give --key "
                "this party's own file from the same `beamslot keys` as the PNC's, "
                "or none if the PNC has none"
            )
        return "absent" if event == zmq.EVENT_CLOSED else None

    def close(self) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()


def public_key_of(part: zmq.Frame) -> str:
    """Of the peer that sent this over CURVE."""
    return str(part.get("User-Id"))
