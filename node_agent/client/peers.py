"""Bursts, straight from agent to agent. With keys, a burst is taken only from its own sender."""

import logging
from collections.abc import Sequence
from contextlib import suppress

import zmq

from node_agent.client.options import AgentOptions
from node_agent.client.transport import Inlet
from phy_model.errors import InputError
from pnc.protocol.addresses import parse_address
from pnc.protocol.codec import MAX_BURST_BYTES, PeerError, burst_parts, decode_burst
from pnc.protocol.messages import Peer, Send, Welcome
from pnc.protocol.packets import Burst
from pnc.protocol.sockets import (
    Context,
    Reader,
    Socket,
    connect,
    listen,
    new_socket,
    public_key_of,
)

_SOCKET_BUFFER_BYTES = 4 * 2**20

_log = logging.getLogger(__name__)


class PeerSockets:
    def __init__(
        self, context: Context, options: AgentOptions, welcome: Welcome, inlet: Inlet
    ) -> None:
        self._context = context
        self._options = options
        self._public_keys = welcome.public_keys
        self._peers: Sequence[Peer | None] = [None] * len(welcome.setup.names)
        self._sockets: dict[int, Socket | None] = {}
        self._inlet = inlet
        self._node = welcome.node
        inbox = new_socket(context, zmq.PULL, MAX_BURST_BYTES)
        address = listen(inbox, options.listen or options.pnc.for_agent(welcome.node), options.key)
        self.address = str(address)
        self._reader = Reader(inbox, self._on_message, inlet.on_batch)
        self._path = address.path
        self._inode = address.path.stat().st_ino if address.path else None

    def update(self, peers: Sequence[Peer | None]) -> None:
        for node, peer in enumerate(peers):
            if peer != self._peers[node] and (socket := self._sockets.pop(node, None)):
                socket.close()
        self._peers = peers
        if self._options.port:  # its first broadcast would otherwise wait for every connection
            for node, peer in enumerate(peers):
                if peer and peer.ready.has_port and node not in (self._node, *self._sockets):
                    self._sockets[node] = self._connect(node)

    def read(self) -> None:
        self._reader.read()

    def send(self, order: Send, burst: Burst) -> None:
        node = order.peer
        if node not in self._sockets:
            self._sockets[node] = self._connect(node)
        socket, peer, memory = self._sockets[node], self._peers[node], self._options.shared_memory
        if socket and peer:
            parts = burst_parts(burst)
            pointer = memory and peer.ready.shares_memory and memory.lend(self._node, parts)
            # pyzmq's zero-copy send needs a thread of its own, and measured no faster.
            socket.send(pointer or b"".join(parts))

    def close(self) -> None:
        self._reader.close()
        for socket in self._sockets.values():
            if socket:
                socket.close()
        with suppress(FileNotFoundError):  # the PNC tidies up too
            if (path := self._path) and path.stat().st_ino == self._inode:
                path.unlink()

    def _connect(self, node: int) -> Socket | None:
        options, peer = self._options, self._peers[node]
        if peer is None:
            return None
        try:
            address = parse_address(peer.ready.address)
            # The address comes from another process, which must not aim us at any local socket.
            if address.path and (not options.pnc.path or address != options.pnc.for_agent(node)):
                raise InputError(f"{address} is not beside the PNC's socket")
            if not (address.is_local or options.key or options.insecure):
                raise InputError(f"{address} is beyond loopback, and there is no --key")
        except InputError as error:
            _log.warning("%s: cannot send to node %d: %s", options.name, node, error)
            return None
        socket = new_socket(self._context, zmq.PUSH, 1024)
        socket.sndhwm = 0  # the PNC bounds what is in flight, so a send never blocks or drops
        if address.path:
            socket.sndbuf = _SOCKET_BUFFER_BYTES
        connect(socket, address, options.key, self._public_keys[node] if options.key else "")
        return socket

    def _on_message(self, parts: list[zmq.Frame]) -> None:
        try:
            message, memory = parts[0].buffer, self._options.shared_memory
            burst = decode_burst(memory.borrow(message) if memory else message)
            if len(parts) > 1 or burst.sender >= len(self._peers):
                raise PeerError("a burst in several parts, or from no node")
            if self._options.key and public_key_of(parts[0]) != self._public_keys[burst.sender]:
                raise PeerError("a burst under another node's key")
            self._inlet.on_burst(burst)
        except PeerError as error:
            self._inlet.on_fault(error)
