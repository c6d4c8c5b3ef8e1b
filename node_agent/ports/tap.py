"""A port on a TAP device, with offloads on: one read moves up to 64 KiB of TCP.

A TAP that we make goes when the port closes. One that existed keeps its flags, queue length and up
or down state, and is left with offloads off, which is how `ip tuntap add` makes it.
"""

import errno
import fcntl
import os
import socket
import struct
from contextlib import ExitStack, suppress
from pathlib import Path

from node_agent.ports import linux
from node_agent.ports.offload import Payload
from node_agent.ports.port import MAX_PAYLOAD_BYTES, send, silence
from phy_model.errors import InputError

QUEUE_PACKETS = 4096

_DRIVER = "/dev/net/tun"
_TUNSETIFF, _TUNSETPERSIST, _TUNSETOFFLOAD = 0x400454CA, 0x400454CB, 0x400454D0
_TUNGETVNETHDRSZ, _TUNSETVNETHDRSZ = 0x800454D7, 0x400454D8
_TAP_FLAGS = 0x0002 | 0x1000 | 0x4000  # TAP, no packet information, virtio-net header
_TCP_OFFLOADS = 0x01 | 0x02 | 0x04 | 0x08  # checksums, TSO4, TSO6, TSO with ECN
_UDP_OFFLOADS = 0x20 | 0x40  # since Linux 6.2
_HEADER_SIZE = struct.pack("i", 10)

_REFUSALS = {
    errno.EPERM: "that needs CAP_NET_ADMIN; run as root (sudo), or have root make the device "
    "for you with `ip tuntap add NAME mode tap user USER`",
    errno.EBUSY: "another program has it open; stop that program, or choose another name",
    errno.EINVAL: "an interface of that name exists and is not a single-queue TAP; "
    "choose another name, or use it as an existing interface (--port)",
}


def can_make_taps() -> bool:
    """Whether the driver is there, and open to this user."""
    try:
        os.close(os.open(_DRIVER, os.O_RDWR))
    except OSError:
        return False
    return True


def make_persistent_tap(name: str) -> None:
    """Make a TAP in this thread's namespace that stays while no port has it open."""
    descriptor = _attach(name)
    try:
        fcntl.ioctl(descriptor, _TUNSETPERSIST, 1)
    finally:
        os.close(descriptor)


class TapPort:
    def __init__(self, name: str, namespace: str | None = None) -> None:
        linux.require_linux("a TAP port")
        if namespace is not None:
            linux.require_capabilities(f"entering namespace {namespace!r}", "CAP_SYS_ADMIN")
            if not (linux.NAMESPACES / namespace).is_file():
                raise InputError(
                    f"there is no network namespace {namespace!r}; `ip netns` lists them"
                )
        self._name = name
        self._gone = False
        with ExitStack() as undo:
            with linux.inside(namespace):
                existed = name in (known for _, known in socket.if_nameindex())
                old_flags = _flags(name) if existed and namespace is None else None
                self._descriptor = _attach(name)
                if old_flags is not None:
                    undo.callback(_restore_flags, name, old_flags)
                undo.callback(os.close, self._descriptor)
                self._control = undo.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                self._counters = undo.enter_context(open("/proc/thread-self/net/dev", "rb", 0))
            self._configure(existed, undo)
            self._drops = 0
            self._drops_at_start = self._device_drops() or 0
            self._undo = undo.pop_all()

    def fileno(self) -> int:
        return self._descriptor

    def read(self, limit: int) -> list[bytes]:
        packets: list[bytes] = []
        try:
            for _ in range(0 if self._gone else limit):
                packets.append(os.read(self._descriptor, MAX_PAYLOAD_BYTES))
        except BlockingIOError:
            pass
        except OSError as error:
            if error.errno == errno.EBADFD:  # the device was deleted
                self._gone = True
                silence(self._descriptor)
        return packets

    def write(self, packet: Payload) -> str | None:
        return "port_down" if self._gone else send(self._descriptor, packet)

    def kernel_drops(self) -> int:
        if not self._gone and (drops := self._device_drops()) is not None:
            self._drops = drops - self._drops_at_start
        return self._drops

    def close(self) -> None:
        self.kernel_drops()
        self._gone = True
        with suppress(OSError):  # a deleted device has nothing to restore
            self._undo.close()

    def _configure(self, existed: bool, undo: ExitStack) -> None:
        descriptor, control, name = self._descriptor, self._control, self._name
        old_size = fcntl.ioctl(descriptor, _TUNGETVNETHDRSZ, _HEADER_SIZE)
        fcntl.ioctl(descriptor, _TUNSETVNETHDRSZ, _HEADER_SIZE)
        undo.callback(fcntl.ioctl, descriptor, _TUNSETVNETHDRSZ, old_size)
        try:
            fcntl.ioctl(descriptor, _TUNSETOFFLOAD, _TCP_OFFLOADS | _UDP_OFFLOADS)
        except OSError:
            fcntl.ioctl(descriptor, _TUNSETOFFLOAD, _TCP_OFFLOADS)
        undo.callback(fcntl.ioctl, descriptor, _TUNSETOFFLOAD, 0)
        old_queue = linux.link_setting(control, name, "txqueuelen")
        if old_queue < QUEUE_PACKETS:
            with suppress(PermissionError):  # a TAP's owner may use it, but not change it
                linux.set_link(control, name, "txqueuelen", QUEUE_PACKETS)
                undo.callback(linux.set_link, control, name, "txqueuelen", old_queue)
        if not existed:
            flags = linux.link_setting(control, name, "flags")
            linux.set_link(control, name, "flags", flags | linux.IFF_UP)

    def _device_drops(self) -> int | None:
        """What the kernel sends to a TAP is what we read, so these are its transmit drops."""
        self._counters.seek(0)
        for line in self._counters.readall().splitlines():
            name, _, fields = line.partition(b":")
            if os.fsdecode(name.strip()) == self._name:
                return int(fields.split()[11])
        return None


def _flags(name: str) -> int | None:
    """Those its last user chose. sysfs shows only the namespace that it was mounted in."""
    try:
        return int(Path("/sys/class/net", name, "tun_flags").read_text(), 16)
    except OSError:
        return None


def _restore_flags(name: str, flags: int) -> None:
    """Attaching is the only way to set them."""
    if _flags(name) is not None:
        with suppress(InputError):  # another program has taken the device since
            os.close(_attach(name, flags))


def _attach(name: str, flags: int = _TAP_FLAGS) -> int:
    if (
        not 0 < len(os.fsencode(name)) < 16
        or name in (".", "..")
        or any(letter in "/:%\0" or letter.isspace() for letter in name)
    ):
        raise InputError(
            f"{name!r} cannot name a TAP device; use 1 to 15 bytes, without spaces, /, : or %"
        )
    try:
        descriptor = os.open(_DRIVER, os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        raise InputError(
            f"cannot open /dev/net/tun: {error.strerror}; load the driver (`modprobe tun`), "
            "and in a container add --device /dev/net/tun"
        ) from None
    try:
        request = linux.interface_request(name, struct.pack("H", flags))
        fcntl.ioctl(descriptor, _TUNSETIFF, request)
    except OSError as error:
        os.close(descriptor)
        cause = _REFUSALS.get(error.errno or 0, error.strerror)
        raise InputError(f"cannot open TAP device {name!r}: {cause}") from None
    return descriptor
