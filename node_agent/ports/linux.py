"""The Linux calls that ports need and Python lacks: namespaces, capabilities, link settings.

They are plain system calls, cheap enough for the packet path and for an agent's start.
"""

import ctypes
import fcntl
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phy_model.errors import InputError

NAMESPACES = Path("/run/netns")
THIS_NAMESPACE = Path("/proc/thread-self/ns/net")
CLONE_NEWNET = 0x40000000
IFF_UP, IFF_RUNNING = 0x1, 0x40
MS_BIND, MS_REC = 0x1000, 0x4000

_CAPABILITIES = {"CAP_NET_ADMIN": 12, "CAP_NET_RAW": 13, "CAP_SYS_ADMIN": 21}
# The ioctl that reads each setting, the one that writes it, and its C type.
_SETTINGS = {
    "flags": (0x8913, 0x8914, "H"),
    "mtu": (0x8921, 0x8922, "i"),
    "txqueuelen": (0x8942, 0x8943, "i"),
    "hardware_type": (0x8927, 0x8924, "H"),
}
_REQUEST_BYTES = 40
_NS_GET_NSTYPE = 0xB703


def call_libc(function: str, *arguments: int | bytes | None) -> None:
    """Call a C library function that returns 0, or raise its OSError."""
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments) != 0:
        code = ctypes.get_errno()
        raise OSError(code, f"{function}: {os.strerror(code)}")


def require_linux(purpose: str) -> None:
    if sys.platform != "linux":
        raise InputError(f"{purpose} needs Linux; `simulate` and `emulate` run without it")


def missing_capabilities(*names: str) -> list[str]:
    if sys.platform != "linux":
        return list(names)
    status = Path("/proc/thread-self/status").read_bytes()
    held = int(status.partition(b"\nCapEff:")[2].split()[0], 16)
    return [name for name in names if not held >> _CAPABILITIES[name] & 1]


def require_capabilities(purpose: str, *names: str) -> None:
    """Raise InputError naming those of the capabilities that this thread lacks."""
    require_linux(purpose)
    if missing := missing_capabilities(*names):
        flags = " ".join(f"--cap-add {name.removeprefix('CAP_')}" for name in missing)
        raise InputError(
            f"{purpose} needs {' and '.join(missing)}, which this process lacks; "
            f"run it as root (sudo), and in a container add {flags}"
        )


def is_network_namespace(file: Path) -> bool:
    if file.stat().st_dev != THIS_NAMESPACE.stat().st_dev:
        return False
    with file.open("rb") as namespace:
        return fcntl.ioctl(namespace, _NS_GET_NSTYPE) == CLONE_NEWNET


@contextmanager
def namespace_kept() -> Iterator[None]:
    """Return this thread to its network namespace afterwards, wherever it went."""
    with THIS_NAMESPACE.open("rb") as home:
        try:
            yield
        finally:
            call_libc("setns", home.fileno(), CLONE_NEWNET)


@contextmanager
def inside(namespace: str | None) -> Iterator[None]:
    """Move this thread into a named namespace. What it opens there stays there."""
    if namespace is None:
        yield
        return
    with (NAMESPACES / namespace).open("rb") as target, namespace_kept():
        call_libc("setns", target.fileno(), CLONE_NEWNET)
        yield


def interface_request(name: str, value: bytes = b"") -> bytes:
    """A `struct ifreq`."""
    return (os.fsencode(name).ljust(16, b"\0") + value).ljust(_REQUEST_BYTES, b"\0")


def link_setting(control: socket.socket, name: str, setting: str) -> int:
    """Read a setting of an interface in the namespace of the `control` socket."""
    command, _, kind = _SETTINGS[setting]
    reply = fcntl.ioctl(control, command, interface_request(name))
    return int(struct.unpack_from(kind, reply, 16)[0])


def set_link(control: socket.socket, name: str, setting: str, value: int) -> None:
    _, command, kind = _SETTINGS[setting]
    fcntl.ioctl(control, command, interface_request(name, struct.pack(kind, value)))
