"""A port on an existing Ethernet interface. scapy opens and owns the socket.

Packets cross the socket as raw bytes behind a virtio-net header, so the interface's offloads stay
as they are. The only change to it is promiscuous mode, which the kernel undoes when the socket
closes, even after `kill -9`. Packets that this host sends on the interface are never read.
"""

import errno
import logging
import math
import socket
import struct
import time

from node_agent.ports import linux
from node_agent.ports.offload import (
    ETHERNET_BYTES,
    HEADER_BYTES,
    Payload,
    is_super_packet,
    longest_segment_bytes,
    with_vlan_tag,
)
from node_agent.ports.port import MAX_PAYLOAD_BYTES, send
from phy_model.errors import InputError

BUFFER_BYTES = 8 << 20
_LINK_CHECK_S = 0.02

_SOL_PACKET = 263
_STATISTICS, _AUXDATA, _VNET_HDR, _IGNORE_OUTGOING = 6, 8, 15, 23
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 32, 33, 35
_EVERY_ETHER_TYPE = 3
_ETHERNET_HARDWARE = 1
_VLAN_VALID, _VLAN_TYPE_VALID = 0x10, 0x40
_AUXILIARY = struct.Struct("=I12xHH")  # status, VLAN tag, its EtherType
_AUXILIARY_SPACE = 128
_TRUNCATED = int(socket.MSG_TRUNC)

_log = logging.getLogger(__name__)


class InterfacePort:
    def __init__(self, name: str) -> None:
        _check_interface(name)
        from scapy.config import conf
        from scapy.layers import l2  # noqa: F401 (sets conf.L2socket, and knows Ethernet)

        conf.ifaces.reload()
        self._name = name
        # Deaf (type 0) until it is set up: scapy cannot open a listening socket on a down link.
        self._scapy = conf.L2socket(iface=name, type=0, promisc=True, nofilter=1)
        self._socket: socket.socket = self._scapy.ins
        self._descriptor = self._socket.fileno()
        self._warned: set[str] = set()
        self._drops = 0
        self._closed = False
        self._mtu, self._running, self._checked_s = 0, False, -math.inf
        self._socket.setblocking(False)
        for option in (_VNET_HDR, _AUXDATA, _IGNORE_OUTGOING):
            self._socket.setsockopt(_SOL_PACKET, option, 1)
        # scapy asks for time stamps, which cost time on every packet.
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 0)
        self._enlarge_buffers()
        self._socket.bind((name, _EVERY_ETHER_TYPE))
        self._check_link()
        if not self._running:
            self._warn("down", f"is down; its packets are dropped until `ip link set {name} up`")

    def fileno(self) -> int:
        return self._descriptor

    def read(self, limit: int) -> list[bytes]:
        packets = []
        for _ in range(0 if self._closed else limit):
            try:
                packet, ancillary, flags, _ = self._socket.recvmsg(
                    MAX_PAYLOAD_BYTES, _AUXILIARY_SPACE
                )
            except BlockingIOError:
                break
            except OSError as error:  # ENETDOWN is reported once, and reading it clears it
                if error.errno == errno.EINVAL:
                    self._lose_super_packet()
                continue
            if flags & _TRUNCATED:
                self._lose_super_packet()
                continue
            for level, _, data in ancillary:
                if level == _SOL_PACKET:
                    status, tag, ether_type = _AUXILIARY.unpack(data)
                    if status & _VLAN_VALID:  # the kernel took the outer tag off
                        ether_type = ether_type if status & _VLAN_TYPE_VALID else 0x8100
                        packet = with_vlan_tag(packet, ether_type, tag)
            packets.append(packet)
        return packets

    def write(self, packet: Payload) -> str | None:
        # The kernel says nothing when it drops for lack of a carrier, and does not hold a
        # super-packet's segments to the MTU, so both are checked here.
        if not self._running or time.monotonic() - self._checked_s > _LINK_CHECK_S:
            self._check_link()
            if not self._running:
                return "port_down"
        if len(packet) - HEADER_BYTES - ETHERNET_BYTES > self._mtu and self._too_big(packet):
            return "too_big"
        reason = send(self._descriptor, packet)
        if reason:
            self._check_link()
            if not self._running:
                return "port_down"
            if self._too_big(packet):
                return "too_big"
        return reason

    def kernel_drops(self) -> int:
        if not self._closed:  # reading the kernel's counter resets it
            self._drops += struct.unpack(
                "II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8)
            )[1]
        return self._drops

    def close(self) -> None:
        self.kernel_drops()
        self._closed, self._running = True, False
        self._scapy.close()

    def _enlarge_buffers(self) -> None:
        for forced, capped in (
            (_SO_RCVBUFFORCE, socket.SO_RCVBUF),
            (_SO_SNDBUFFORCE, socket.SO_SNDBUF),
        ):
            try:
                self._socket.setsockopt(socket.SOL_SOCKET, forced, BUFFER_BYTES)
            except PermissionError:
                self._socket.setsockopt(socket.SOL_SOCKET, capped, BUFFER_BYTES)
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < BUFFER_BYTES:
            self._warn(
                "buffer",
                "has a small receive buffer, so bursts may be dropped; grant CAP_NET_ADMIN, "
                f"or run `sysctl net.core.rmem_max={BUFFER_BYTES}`",
            )

    def _check_link(self) -> None:
        self._checked_s = time.monotonic()
        try:
            flags = linux.link_setting(self._socket, self._name, "flags")
            self._mtu = linux.link_setting(self._socket, self._name, "mtu")
            self._running = bool(flags & linux.IFF_RUNNING)
        except (OSError, ValueError):  # the interface is gone, or the socket closed
            self._running = False

    def _too_big(self, packet: Payload) -> bool:
        """Linux allows four bytes over the MTU for an outer 802.1Q tag, and for no other."""
        tagged = packet[HEADER_BYTES + 12 : HEADER_BYTES + 14] == b"\x81\x00"
        longest = longest_segment_bytes(packet)
        needed = longest - ETHERNET_BYTES - 4 * tagged
        if needed > self._mtu:
            self._check_link()
        if needed <= self._mtu:
            return False
        if is_super_packet(packet) and longest == len(packet) - HEADER_BYTES:
            self._warn(
                "uncut",
                "was sent a super-packet that cannot be segmented, as GRE's are, so it "
                "is dropped as too_big; run `ethtool -K INTERFACE tx off` at the sender",
            )
            return True
        self._warn(
            "too_big",
            f"has an MTU of {self._mtu}, and a packet needs {needed}, so it is dropped as "
            f"too_big; run `ip link set {self._name} mtu {needed}`, or lower the sender's MTU",
        )
        return True

    def _lose_super_packet(self) -> None:
        self._drops += 1
        self._warn(
            "super-packet",
            "received a super-packet that is over 64 KiB, or neither TCP nor UDP, so it "
            f"counts as a kernel drop; run `ethtool -K {self._name} gro off lro off`, or on a "
            "veth pair `ethtool -K PEER tx off`",
        )

    def _warn(self, topic: str, text: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            _log.warning("interface %s %s", self._name, text)


def _check_interface(name: str) -> None:
    linux.require_linux("a port on an existing interface")
    names = [known for _, known in socket.if_nameindex()]
    if name not in names:
        raise InputError(f"there is no interface {name!r}; choose from {', '.join(names)}")
    linux.require_capabilities(f"a port on interface {name!r}", "CAP_NET_RAW")
    with socket.socket(type=socket.SOCK_DGRAM) as control:
        if linux.link_setting(control, name, "hardware_type") != _ETHERNET_HARDWARE:
            raise InputError(
                f"interface {name!r} is not Ethernet; choose a network card or a veth device"
            )
