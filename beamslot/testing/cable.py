"""A test's end of one node's socket port. A thread keeps reading, so no packet is refused."""

import socket
import threading
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import SupportsBytes

from node_agent.ports.offload import ETHERNET_BYTES, HEADER_BYTES
from node_agent.ports.port import MAX_PAYLOAD_BYTES
from phy_model.errors import InputError, LostError

_LONGEST_BYTES = MAX_PAYLOAD_BYTES - HEADER_BYTES


class Cable:
    def __init__(self, node: str, mac_address: str, path: Path) -> None:
        self._node = node
        self._mac_address = mac_address
        self._arrived: SimpleQueue[bytes] = SimpleQueue()  # an empty packet is the end
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.bind(str(path))
        self._socket.listen()

    def accept(self) -> None:
        """An agent connects before it joins the PNC, so this does not wait."""
        with self._socket as listener:
            self._socket, _ = listener.accept()
        self._reader.start()

    def send(self, packet: SupportsBytes | bytearray | memoryview) -> None:
        data = self._built(packet)
        if not ETHERNET_BYTES <= len(data) <= _LONGEST_BYTES:
            raise InputError(
                f"cannot send {len(data)} bytes; a packet has {ETHERNET_BYTES} to "
                f"{_LONGEST_BYTES}, with its Ethernet header"
            )
        try:
            self._socket.send(data, socket.MSG_NOSIGNAL)
        except OSError:
            raise self._ended() from None

    def take(self, timeout_s: float) -> bytes | None:
        try:
            packet = self._arrived.get(timeout=max(timeout_s, 0))
        except Empty:
            return None
        if not packet:
            self._arrived.put(packet)
            raise self._ended()
        return packet

    def close(self) -> None:
        if self._reader.is_alive():
            self._socket.shutdown(socket.SHUT_RDWR)
            self._reader.join()
        self._socket.close()

    def _read(self) -> None:
        with suppress(OSError):
            while packet := self._socket.recv(MAX_PAYLOAD_BYTES):
                self._arrived.put(packet)
        self._arrived.put(b"")

    def _built(self, packet: SupportsBytes | bytearray | memoryview) -> bytes:
        if isinstance(packet, bytes | bytearray | memoryview):
            return bytes(packet)
        from scapy.layers.l2 import Dot3, Ether

        if not isinstance(packet, Ether | Dot3):
            raise InputError(
                f"cannot send a {type(packet).__name__}; give bytes, or scapy's Ether() / ..."
            )
        # scapy would fill these in from the machine's own network, and send ARP there to do so.
        filled = packet.copy()
        for field, address in ("src", self._mac_address), ("dst", "ff:ff:ff:ff:ff:ff"):
            if filled.fields.get(field) is None:
                filled.setfieldval(field, address)
        return bytes(filled)

    def _ended(self) -> LostError:
        return LostError(f"node {self._node!r} is gone: the run has ended, or its agent was lost")
