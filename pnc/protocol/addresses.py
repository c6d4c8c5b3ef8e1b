"""Where the PNC and the agents listen. By default, on Unix sockets private to their user."""

import fcntl
import ipaddress
import os
import re
import socket
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from phy_model.errors import InputError

DEFAULT_NAME = "beamslot"
DEFAULT_TIMEOUT_S = 3.0
"""A PNC or an agent that is silent at its address for so long is lost."""

_MAX_PATH_BYTES = 102
"""A Unix socket's path has 107 bytes on Linux, and an agent adds its number to the PNC's."""
_TCP = re.compile(r"tcp://(?:\[([0-9a-f:.]+)\]|(\*|[0-9a-z][\w.-]*)):(\d{1,5})", re.ASCII | re.I)


class Address(NamedTuple):
    """A path, or a host and a port."""

    path: Path | None
    host: str = ""
    port: int = 0

    def __str__(self) -> str:
        if self.path:
            return f"ipc://{self.path}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"tcp://{host}:{self.port}"

    @property
    def is_local(self) -> bool:
        if self.path or self.host == "localhost":
            return True
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False

    def for_agent(self, node: int) -> "Address":
        """Where an agent of the PNC at this address takes bursts. Port 0 is any free one."""
        if self.path:
            return Address(self.path.with_name(f"{self.path.name}.{node}"))
        with socket.socket(self._family, socket.SOCK_DGRAM) as probe:
            probe.connect((self.host, self.port))  # picks the route and sends nothing
            return Address(None, probe.getsockname()[0])

    def resolved(self) -> "Address":
        """ZeroMQ connects to a host's name, but listens only at its number."""
        if self.path:
            return self
        return self._replace(host=str(socket.getaddrinfo(self.host, None, self._family)[0][4][0]))

    @property
    def _family(self) -> int:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET


def parse_address(text: str) -> Address:
    if text.startswith("ipc://") and text[6:7] not in ("", "@") and "\0" not in text:
        path = Path(text[6:]).absolute()
        if len(os.fsencode(path)) > _MAX_PATH_BYTES + 4 * bool(re.search(r"\.\d+$", text)):
            raise InputError(f"{text} is too long for a Unix socket; use a shorter path or name")
        return Address(path)
    if (found := _TCP.fullmatch(text)) and int(found[3]) < 2**16:
        host = {"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(found[2], found[1] or found[2])
        return Address(None, host, int(found[3]))
    raise InputError(f"{text!r} is not an address; write tcp://HOST:PORT or ipc://PATH")


def local_address(name: str) -> Address:
    """The PNC of the run with this name, on this host."""
    if not name.isprintable() or "/" in name or not name:
        raise InputError(f"--name {name!r} must be printable text without '/'; choose another")
    return parse_address(f"ipc://{runtime_folder()}/{name}.sock")


def runtime_folder() -> Path:
    """Where this user's runs can be found. Nobody else may look inside."""
    folder = Path(os.environ.get("BEAMSLOT_RUNTIME_DIR") or f"/tmp/beamslot-{os.geteuid()}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError as error:
        raise InputError(
            f"cannot use {folder}: {error.strerror}; set BEAMSLOT_RUNTIME_DIR"
        ) from None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise InputError(
            f"{folder} is not a folder private to you; set BEAMSLOT_RUNTIME_DIR to one that is"
        )
    return folder.absolute()


@contextmanager
def claim(address: Address, patience_s: float = 0) -> Iterator[None]:
    """Holds a PNC's path, since ZeroMQ would silently take over a socket that is in use.

    Also removes the socket files of agents that were killed, on the way in and on the way out.
    """
    if address.path is None:
        yield
        return
    path = address.path
    lock = path.with_name(f"{path.name}.lock")
    try:
        descriptor = lock_file(lock, time.monotonic() + patience_s)
    except BlockingIOError:
        raise InputError(
            f"a PNC is already running at {address}; stop it, or choose another --name"
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot listen at {address}: {error.strerror}; choose another path"
        ) from None
    try:
        _remove_sockets(path)
        yield
    finally:
        _remove_sockets(path)
        lock.unlink(missing_ok=True)
        os.close(descriptor)


def lock_file(path: Path, deadline_s: float) -> int:
    """The descriptor of the file, made if need be. BlockingIOError if another still holds it."""
    while True:
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            if time.monotonic() >= deadline_s:
                raise
            time.sleep(0.05)
            continue
        if os.fstat(descriptor).st_nlink:  # else its last holder has just removed it
            return descriptor
        os.close(descriptor)


def _remove_sockets(path: Path) -> None:
    ours = re.compile(re.escape(path.name) + r"(\.\d+)?")
    for each in path.parent.iterdir():
        if ours.fullmatch(each.name) and each.is_socket():
            each.unlink(missing_ok=True)
