"""What every port promises to the agent.

A real packet inside beamslot is a 10-byte virtio-net header and then the Ethernet packet. Once a
port is open, nothing that happens to its device makes it raise or block.
"""

import errno
import os
import socket
from typing import Protocol

from node_agent.ports.offload import Payload, is_super_packet, is_tunnelled, segments

# The largest IP packet, with room for the virtio-net and Ethernet headers and VLAN tags.
MAX_PAYLOAD_BYTES = 65536 + 128

_DROP_REASONS = {
    errno.EAGAIN: "port_full",
    errno.ENOBUFS: "port_full",
    errno.ENOMEM: "port_full",
    errno.EMSGSIZE: "too_big",
    errno.EINVAL: "malformed",
}


class Port(Protocol):
    def fileno(self) -> int:
        """A descriptor that is readable while packets wait. Its number never changes."""

    def read(self, limit: int) -> list[bytes]:
        """Up to `limit` waiting packets, each with a whole Ethernet header."""

    def write(self, packet: Payload) -> str | None:
        """None, or why it was dropped: port_down, port_full, too_big or malformed."""

    def kernel_drops(self) -> int:
        """Packets lost on their way in, before `read` could return them, since the port opened."""

    def close(self) -> None:
        """Undo what opening did. Closing twice is harmless."""


def send(descriptor: int, packet: Payload) -> str | None:
    """Write to a device that takes virtio-net headers, and name the reason if it refuses."""
    if is_tunnelled(packet):
        return _send_segments(descriptor, packet)
    try:
        os.write(descriptor, packet)
    except OSError as error:
        # Kernels before 6.2 refuse UDP super-packets, but take their segments.
        if error.errno == errno.EINVAL and is_super_packet(packet):
            return _send_segments(descriptor, packet)
        return drop_reason(error)
    return None


def _send_segments(descriptor: int, packet: Payload) -> str | None:
    reasons = [send(descriptor, segment) for segment in segments(packet)]
    return next(filter(None, reasons), None)


def drop_reason(error: OSError) -> str:
    return _DROP_REASONS.get(error.errno or 0, "port_down")


def silence(descriptor: int) -> None:
    """Make a dead descriptor, which would wake its event loop for ever, one that never does."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as idle:
        os.dup2(idle.fileno(), descriptor, inheritable=False)
