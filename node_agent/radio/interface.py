"""The network interface behind one or more radio hops. Once open, it never raises or blocks."""

import fcntl
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress

from node_agent.ports import linux
from node_agent.ports.interface import InterfacePort
from node_agent.ports.offload import HEADER_BYTES, Payload, with_header
from node_agent.radio.fragments import ETHER_TYPE, BurstId, Fragment, unwrap, wrap

_GET_ADDRESS, _GET_INDEX = 0x8927, 0x8933


class RadioInterface:
    def __init__(self, name: str) -> None:
        self._name = name
        self._port = InterfacePort(name)
        self._control = socket.socket(type=socket.SOCK_DGRAM)
        self._index = self._ask(_GET_INDEX)
        self._refused = 0
        self.address = b""
        self.refresh()

    def fileno(self) -> int:
        return self._port.fileno()

    def refresh(self) -> str | None:
        """Follow a change of address. Returns why nothing can be sent now, or None."""
        with suppress(OSError):
            if self._ask(_GET_INDEX) == self._index:
                self.address = self._ask(_GET_ADDRESS)[2:8]
                flags = linux.link_setting(self._control, self._name, "flags")
                if flags & linux.IFF_RUNNING:
                    return None
                return f"{self._name} {'has no carrier' if flags & linux.IFF_UP else 'is down'}"
        return f"{self._name} was removed; restart the agent once it is back"

    def send(self, destination: bytes, burst: BurstId, packets: Sequence[Payload]) -> None:
        try:
            mtu_bytes = linux.link_setting(self._control, self._name, "mtu")
        except (OSError, ValueError):  # the interface is gone, or closed
            return
        prefix = with_header(destination + self.address + ETHER_TYPE)
        for packet in wrap(prefix, burst, packets, mtu_bytes):
            if self._port.write(packet) == "port_full":
                self._refused += 1

    def read(self, limit: int) -> Iterator[tuple[bytes, Fragment]]:
        """Each fragment for this radio among the next `limit` packets, with its sender."""
        for packet in self._port.read(limit):
            ethernet = packet[HEADER_BYTES:]
            if ethernet.startswith(self.address) and (fragment := unwrap(ethernet)):
                yield ethernet[6:12], fragment

    def kernel_drops(self) -> int:
        """Packets for which this host had no room, on their way in or out."""
        return self._port.kernel_drops() + self._refused

    def close(self) -> None:
        self._port.close()
        self._control.close()

    def _ask(self, command: int) -> bytes:
        return fcntl.ioctl(self._control, command, linux.interface_request(self._name))[16:]
