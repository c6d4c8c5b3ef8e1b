"""Carries the PNC's messages: over a ROUTER socket, or by a call to an agent in this process."""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Protocol

import zmq

from pnc.protocol.addresses import Address, claim
from pnc.protocol.codec import MAX_CONTROL_BYTES, PeerError, decode_to_pnc, encode
from pnc.protocol.keys import Key
from pnc.protocol.messages import Command, Hello, Record
from pnc.protocol.sockets import Reader, listen, new_socket, open_context, public_key_of

_FIRST_PART, _LAST_PART = int(zmq.DONTWAIT | zmq.SNDMORE), int(zmq.DONTWAIT)

Connection = bytes | int
"""ZeroMQ's name for a peer, or the number of a line within this process."""

_log = logging.getLogger(__name__)


class Listener(Protocol):
    def on_message(self, connection: Connection, message: Record, public_key: str = "") -> None: ...

    def on_fault(self, connection: Connection, error: PeerError) -> None: ...

    def step(self) -> None:
        """Called once no more messages wait."""


class Switchboard:
    def __init__(self, listener: Listener, address: Address, key: Key | None) -> None:
        self._listener = listener
        self._address = address
        self._key = key
        self._lines: list[Callable[[Record], None]] = []
        self._has_sent = False

    @contextmanager
    def listening(self, trusted_keys: Collection[str]) -> Iterator[None]:
        with ExitStack() as stack:
            enter = stack.enter_context
            enter(claim(self._address))
            context = enter(open_context((lambda: trusted_keys) if self._key else None))
            self._socket = new_socket(context, zmq.ROUTER, MAX_CONTROL_BYTES)
            self._socket.router_mandatory = True
            self._socket.backlog = 512
            address = listen(self._socket, self._address, self._key)
            self._reader = enter(closing(Reader(self._socket, self._on_parts, self._listener.step)))
            _log.info("the PNC listens at %s", address)
            yield

    def add_line(self, deliver: Callable[[Record], None]) -> Connection:
        """For an agent in this process. `deliver` must only queue the message."""
        self._lines.append(deliver)
        return len(self._lines) - 1

    def send(self, connection: Connection, message: Record) -> bool:
        """Returns whether the connection is still there."""
        if isinstance(connection, int):
            self._lines[connection](message)
            return True
        data, self._has_sent = encode(message), True
        try:
            self._socket.send(connection, _FIRST_PART)
            self._socket.send(data, _LAST_PART)
        except zmq.ZMQError:
            return False
        return True

    def read(self) -> None:
        self._reader.read()

    def end_turn(self) -> None:
        """A send may have swallowed the signal of a message that has come."""
        if self._has_sent:
            self._has_sent = False
            self._reader.check()

    def hang_up(self) -> None:
        self._reader.close(linger_ms=1000)

    def _on_parts(self, parts: list[zmq.Frame]) -> None:
        connection = parts[0].bytes
        try:
            if len(parts) != 2:
                raise PeerError("a message in several parts")
            message = decode_to_pnc(parts[1].buffer)
        except PeerError as error:
            self._listener.on_fault(connection, error)
            return
        needs_key = self._key and isinstance(message, Hello | Command)
        self._listener.on_message(connection, message, public_key_of(parts[1]) if needs_key else "")
