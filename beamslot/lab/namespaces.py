"""Named network namespaces, as `ip netns` knows them, and whose they are.

A lab records each namespace before it gives it a name, and holds a lock on that record while it
lives. A namespace is only ever removed through a record, and only if it is still the very one
recorded. Run as a program, this module is the janitor that does so when a lab's process dies.
"""

import errno
import fcntl
import json
import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from beamslot.lab.layout import INTERFACE
from node_agent.ports import linux
from phy_model.errors import InputError

RECORDS = Path("/run/beamslot-labs")
SETTINGS = Path("/etc/netns")  # `ip netns exec N` lays the files of SETTINGS/N over /etc
LISTING_SUFFIX = ".json"

_MADE_SETTINGS = RECORDS / "made-etc-netns"
_HOSTS_MARK = b"# Written by beamslot lab, and removed with it.\n"
_MS_SHARED, _MNT_DETACH = 0x100000, 2
_SO_NETNS_COOKIE = 71


@contextmanager
def owned_namespaces(lab: str, names: Sequence[str], joined: Mapping[str, str]) -> Iterator[None]:
    """Make empty namespaces that last no longer than this block, or than this process.

    A name in `joined` goes to the existing namespace in that file. In the end, such a namespace
    loses only the name and the lab's interface.
    """
    path = RECORDS / f"{lab}.lab"
    with ExitStack() as stack:
        with _taking_turns():
            _remove_dead_labs()
            _refuse_taken(lab, path, names)
            record = stack.enter_context(path.open("x", buffering=1))
            fcntl.flock(record, fcntl.LOCK_EX)
            janitor = _start_janitor(path)
            stack.callback(janitor.wait)
            stack.callback(janitor.kill)
            stack.callback(_remove_own_lab, path)
            _share_namespace_folder()
            for name in names:
                with linux.namespace_kept():
                    if name in joined:
                        _enter_existing(joined[name])
                        print(json.dumps([name, _identity(), "joined"]), file=record)
                    else:
                        linux.call_libc("unshare", linux.CLONE_NEWNET)
                        print(json.dumps([name, _identity()]), file=record)
                    _name_this_namespace(name)
        yield


def write_hosts(namespace: str, content: bytes) -> None:
    """Give a namespace of ours its own /etc/hosts. FileExistsError if a user's file is there."""
    with _taking_turns():
        if not SETTINGS.exists():
            _MADE_SETTINGS.touch()
        _remove_hosts(namespace)  # after a power cut the file outlives its record
        (SETTINGS / namespace).mkdir(parents=True, exist_ok=True)
        with (SETTINGS / namespace / "hosts").open("xb") as file:
            os.fchmod(file.fileno(), 0o644)
            file.write(_HOSTS_MARK + content)


def already_running(lab: str) -> InputError:
    return InputError(f"a lab named {lab!r} is already running; stop it, or choose another --name")


@contextmanager
def _taking_turns() -> Iterator[None]:
    """One process at a time reads and changes records."""
    RECORDS.mkdir(mode=0o700, exist_ok=True)
    folder = os.open(RECORDS, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        fcntl.flock(folder, fcntl.LOCK_UN)  # closing is not enough if another thread has forked
        os.close(folder)


def _refuse_taken(lab: str, record: Path, names: Sequence[str]) -> None:
    if record.exists():
        raise already_running(lab)
    for name in names:
        if os.path.lexists(linux.NAMESPACES / name):
            raise InputError(
                f"the network namespace {name!r} exists, and is not this lab's; "
                "choose another --name, or remove it with `ip netns delete`"
            )


def _start_janitor(record: Path) -> subprocess.Popen[bytes]:
    """In a session of its own, so that it outlives a signal to the lab's whole process group."""
    with record.open("rb") as waits_on:
        return subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=waits_on,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd="/",
            start_new_session=True,
        )


def _share_namespace_folder() -> None:
    """Like `ip netns add`: a name must come and go in every mount namespace at once."""
    linux.NAMESPACES.mkdir(exist_ok=True)
    folder = bytes(linux.NAMESPACES)
    try:
        linux.call_libc("mount", b"", folder, b"none", _MS_SHARED | linux.MS_REC, None)
    except OSError as error:
        if error.errno != errno.EINVAL:  # EINVAL: not yet a mount point
            raise
        linux.call_libc("mount", folder, folder, b"none", linux.MS_BIND | linux.MS_REC, None)
        linux.call_libc("mount", b"", folder, b"none", _MS_SHARED | linux.MS_REC, None)


def _enter_existing(path: str) -> None:
    with open(path, "rb") as namespace:
        linux.call_libc("setns", namespace.fileno(), linux.CLONE_NEWNET)
    if INTERFACE in (name for _, name in socket.if_nameindex()):
        raise InputError(
            f"a namespace to be joined has an interface {INTERFACE} already; "
            "end the lab that it belongs to, or rename the interface"
        )


def _name_this_namespace(name: str) -> None:
    path = linux.NAMESPACES / name
    path.touch(mode=0, exist_ok=False)
    linux.call_libc("mount", bytes(linux.THIS_NAMESPACE), bytes(path), b"none", linux.MS_BIND, None)


def _identity() -> str:
    """Of this thread's namespace. Inodes are reused at once; cookies (Linux 5.14) never are."""
    cookie = b""
    with socket.socket(socket.AF_UNIX) as probe, suppress(OSError):
        cookie = probe.getsockopt(socket.SOL_SOCKET, _SO_NETNS_COOKIE, 8)
    return f"{linux.THIS_NAMESPACE.stat().st_ino}:{cookie.hex()}"


def _remove_own_lab(record: Path) -> None:
    with _taking_turns():
        _remove_lab(record)


def _remove_dead_labs() -> None:
    for path in RECORDS.glob("*.lab"):
        with path.open("rb") as record, suppress(BlockingIOError):
            fcntl.flock(record, fcntl.LOCK_SH | fcntl.LOCK_NB)
            _remove_lab(path)


def _remove_lab(record: Path) -> None:
    for line in record.read_text().split("\n")[:-1]:  # a last line without its end named nothing
        name, identity, *joined = json.loads(line)
        _remove_namespace(name, identity, bool(joined))
        _remove_hosts(name)
    record.with_suffix(LISTING_SUFFIX).unlink(missing_ok=True)
    record.unlink()
    if _MADE_SETTINGS.exists():
        with suppress(OSError):  # still in use
            if SETTINGS.exists():
                SETTINGS.rmdir()
            _MADE_SETTINGS.unlink()


def _remove_namespace(name: str, identity: str, joined: bool) -> None:
    """Processes inside keep running, in a namespace that has lost its name."""
    path = linux.NAMESPACES / name
    if not path.exists():
        return
    if path.stat().st_dev == linux.THIS_NAMESPACE.stat().st_dev:  # else a bare mount point
        with linux.inside(name):
            if _identity() != identity:
                return
        if joined:
            with ThreadPoolExecutor(1) as worker:  # pyroute2 runs an event loop of its own
                worker.submit(_remove_interface, name).result()
        linux.call_libc("umount2", bytes(path), _MNT_DETACH)
    path.unlink()


def _remove_interface(namespace: str) -> None:
    from pyroute2 import IPRoute

    with linux.inside(namespace), IPRoute() as links:
        for index in links.link_lookup(ifname=INTERFACE):
            links.link("delete", index=index)


def _remove_hosts(namespace: str) -> None:
    hosts = SETTINGS / namespace / "hosts"
    with suppress(OSError):  # no such file, or the folder holds a user's files too
        if hosts.read_bytes().startswith(_HOSTS_MARK):
            hosts.unlink()
            hosts.parent.rmdir()


if __name__ == "__main__":
    fcntl.flock(sys.stdin, fcntl.LOCK_SH)  # granted when the lab's process has ended
    with _taking_turns():
        _remove_dead_labs()
