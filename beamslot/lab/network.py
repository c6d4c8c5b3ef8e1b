"""A lab's network: for each node a namespace, holding a TAP device with the node's address.

Nothing here joins the namespaces; the agents do, each through its node's TAP. The machine's own
interfaces are not touched, and what is made is removed, even after `kill -9`.
"""

import logging
import os
import shutil
import signal
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Self

from beamslot.lab.hosts import hosts_lines, machine_hosts
from beamslot.lab.namespaces import owned_namespaces, write_hosts
from node_agent.ports import linux
from node_agent.ports.tap import QUEUE_PACKETS, make_persistent_tap
from phy_model.errors import InputError
from phy_model.text import is_visible

MAX_NODES = 254
_MAX_NAME_BYTES = 250

_log = logging.getLogger(__name__)


class LabNetwork:
    """A context manager. Entering it needs root; the names and addresses are known before."""

    TAP_NAME = "air0"

    def __init__(self, name: str, node_names: Sequence[str]) -> None:
        self.name = name
        self._numbers = {node: number for number, node in enumerate(node_names, start=1)}
        self._undo = ExitStack()
        if len(node_names) > MAX_NODES:
            raise InputError(
                f"a lab has addresses for {MAX_NODES} nodes, not {len(node_names)}; use fewer"
            )
        _check_name(name, f"the lab's name {name!r}", "choose another --name")

    def namespace(self, node_name: str) -> str:
        self._number(node_name)
        name = f"{self.name}-{node_name}"
        _check_name(name, f"node {node_name!r} of lab {self.name!r}", "rename the node")
        return name

    def address(self, node_name: str) -> str:
        return f"10.60.0.{self._number(node_name)}"

    def mac_address(self, node_name: str) -> str:
        return f"02:60:00:00:00:{self._number(node_name):02x}"

    def command(self, node_name: str, argv: Sequence[str]) -> list[str]:
        """The arguments that run `argv` inside the node, where node names resolve."""
        ip = shutil.which("ip") or shutil.which("ip", path="/usr/sbin:/sbin")
        if ip is None:
            raise InputError("running a command in a node needs `ip`; install iproute2")
        return [ip, "netns", "exec", self.namespace(node_name), *argv]

    def kill_processes(self) -> None:
        """Every other process inside the nodes, daemons too. Leaving the lab does not do this."""
        paths = (linux.NAMESPACES / self.namespace(node) for node in self._numbers)
        nodes = [path.stat() for path in paths if path.exists()]
        for pid in map(int, filter(str.isdecimal, os.listdir("/proc"))):
            with suppress(OSError):  # it has ended meanwhile
                found = os.stat(f"/proc/{pid}/ns/net")
                if pid != os.getpid() and any(os.path.samestat(found, node) for node in nodes):
                    os.kill(pid, signal.SIGKILL)

    def __enter__(self) -> Self:
        linux.require_capabilities("a lab", "CAP_SYS_ADMIN", "CAP_NET_ADMIN")
        with ExitStack() as undo:
            try:
                undo.enter_context(
                    owned_namespaces(self.name, [self.namespace(node) for node in self._numbers])
                )
                # pyroute2 runs an event loop of its own, and the caller's thread may have one.
                with ThreadPoolExecutor(1) as worker:
                    list(worker.map(self._equip, self._numbers))
            except OSError as error:
                raise InputError(
                    f"cannot make the namespaces of lab {self.name!r}: {error}; a lab needs root "
                    "(sudo), and a container must allow mounts and writes to /run (--privileged)"
                ) from error
            self._publish_names()
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()

    def _number(self, node_name: str) -> int:
        if node_name not in self._numbers:
            raise InputError(
                f"lab {self.name!r} has no node {node_name!r}; "
                f"choose from {', '.join(self._numbers)}"
            )
        return self._numbers[node_name]

    def _equip(self, node: str) -> None:
        from pyroute2 import IPRoute

        with linux.inside(self.namespace(node)), IPRoute() as links:
            make_persistent_tap(self.TAP_NAME)
            (loopback,) = links.link_lookup(ifname="lo")
            (tap,) = links.link_lookup(ifname=self.TAP_NAME)
            links.link("set", index=loopback, state="up")
            links.link(
                "set", index=tap, address=self.mac_address(node), txqlen=QUEUE_PACKETS, state="up"
            )
            links.addr(
                "add", index=tap, address=self.address(node), prefixlen=24, broadcast="10.60.0.255"
            )
            # Multicast and broadcast get routes. With a default route, each DNS query would hang.
            for destination in ("224.0.0.0/4", "255.255.255.255/32"):
                links.route("add", dst=destination, oif=tap, scope="link")

    def _publish_names(self) -> None:
        lines = hosts_lines({node: self.address(node) for node in self._numbers})
        for node in self._numbers:
            if node not in lines:
                _log.warning("node %r has no usable host name; use %s", node, self.address(node))
        content = "".join(lines.values()).encode() + machine_hosts(without=lines)
        failures = []
        for node in self._numbers:
            try:
                write_hosts(self.namespace(node), content)
            except OSError as error:
                failures.append((node, error))
        if failures:
            nodes = ", ".join(node for node, _ in failures)
            _log.warning("names will not resolve in %s: %s; use addresses", nodes, failures[0][1])


def _check_name(name: str, subject: str, remedy: str) -> None:
    if not is_visible(name) or "/" in name or not 0 < len(os.fsencode(name)) <= _MAX_NAME_BYTES:
        raise InputError(
            f"{subject} cannot name a network namespace, which takes 1 to {_MAX_NAME_BYTES} bytes "
            f"of printable text without '/'; {remedy}"
        )
