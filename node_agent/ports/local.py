"""A port that needs no privilege: a Unix socket with one plain Ethernet packet per message.

The other end listens with SOCK_SEQPACKET. It gets finished packets, never super-packets, and
should keep reading: what does not fit the socket's buffer is dropped as `port_full`.
"""

import os
import select
import socket
from pathlib import Path

from node_agent.ports.offload import ETHERNET_BYTES, HEADER_BYTES, Payload, segments, with_header
from node_agent.ports.port import MAX_PAYLOAD_BYTES, drop_reason, silence
from phy_model.errors import InputError

_SEND_BUFFER_BYTES = 4 << 20  # the kernel caps this at net.core.wmem_max


class SocketPort:
    def __init__(self, path: str | Path) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        try:
            self._socket.connect(os.fspath(path))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"cannot connect to {path}: {error.strerror or error}; "
                "a program must be listening there on a Unix SOCK_SEQPACKET socket"
            ) from None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._socket.setblocking(False)
        self._gone = False
        self._drops = 0

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, limit: int) -> list[bytes]:
        packets = []
        for _ in range(0 if self._gone else limit):
            try:
                message = self._socket.recv(MAX_PAYLOAD_BYTES)
            except OSError:
                break
            if not message and self._peer_left():
                self._gone = True
                silence(self.fileno())
                break
            if ETHERNET_BYTES <= len(message) <= MAX_PAYLOAD_BYTES - HEADER_BYTES:
                packets.append(with_header(message))
            else:
                self._drops += 1
        return packets

    def write(self, packet: Payload) -> str | None:
        if self._gone:
            return "port_down"
        if len(packet) < HEADER_BYTES + ETHERNET_BYTES:
            return "malformed"
        try:
            for segment in segments(packet):
                self._socket.send(segment[HEADER_BYTES:], socket.MSG_NOSIGNAL)
        except OSError as error:
            return drop_reason(error)
        return None

    def kernel_drops(self) -> int:
        """Messages too short or too long to be an Ethernet packet."""
        return self._drops

    def close(self) -> None:
        self._gone = True
        self._socket.close()

    def _peer_left(self) -> bool:
        """An empty message and the end of the stream read alike."""
        poller = select.poll()
        poller.register(self._socket, select.POLLRDHUP)
        return bool(poller.poll(0))
