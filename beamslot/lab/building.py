"""Builds a lab's namespaces and interfaces, as root or as the root of a sandbox.

Nothing here joins the namespaces; the agents do, each through its node's interface. The machine's
own interfaces are not touched, and what is made is removed, even after `kill -9`.
"""

import logging
import os
import signal
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from beamslot.lab.clock import started_clock
from beamslot.lab.directory import RunningLab, listed
from beamslot.lab.hosts import hosts_lines, machine_hosts
from beamslot.lab.layout import BROADCAST, INTERFACE, SUBNET, Layout
from beamslot.lab.namespaces import LISTING_SUFFIX, RECORDS, owned_namespaces, write_hosts
from beamslot.lab.timers import rto_min_ms, stretch_timers
from node_agent.ports import linux
from node_agent.ports.tap import QUEUE_PACKETS, make_persistent_tap
from phy_model.errors import InputError

_LARGEST_MTU = 65535
_LOCK_RTO_MIN = 1 << 13

_log = logging.getLogger(__name__)


@contextmanager
def built(layout: Layout) -> Iterator[RunningLab]:
    from pyroute2 import NetlinkError

    names = [*map(layout.namespace, layout.nodes), *filter(None, [layout.ports_namespace])]
    joined = {layout.namespace(node): path for node, path in layout.joined.items()}
    with ExitStack() as undo:
        try:
            undo.enter_context(owned_namespaces(layout.name, names, joined))
            # pyroute2 runs an event loop of its own, and the caller's thread may have one.
            with ThreadPoolExecutor(1) as worker:
                list(worker.map(partial(_equip, layout), layout.nodes))
        except (OSError, NetlinkError) as error:
            remedy = (
                "run the lab with sudo"
                if layout.rootless
                else "a lab needs root (sudo), and a container must allow mounts and writes to "
                "/run (--privileged)"
            )
            raise InputError(
                f"cannot make the namespaces of lab {layout.name!r}: {error}; {remedy}"
            ) from error
        _publish_names(layout)
        lab = RunningLab(layout, undo.enter_context(started_clock(layout.slowdown)))
        if not layout.rootless:  # the keeper lists those, where their user can see it
            undo.enter_context(listed(lab, RECORDS / f"{layout.name}{LISTING_SUFFIX}"))
        yield lab


def kill_processes(layout: Layout) -> None:
    """Every other process inside the namespaces that the lab made, daemons too."""
    made = (node for node in layout.nodes if node not in layout.joined)
    paths = (linux.NAMESPACES / layout.namespace(node) for node in made)
    nodes = [path.stat() for path in paths if path.exists()]
    for pid in map(int, filter(str.isdecimal, os.listdir("/proc"))):
        with suppress(OSError):  # it has ended meanwhile
            found = os.stat(f"/proc/{pid}/ns/net")
            if pid != os.getpid() and any(os.path.samestat(found, node) for node in nodes):
                os.kill(pid, signal.SIGKILL)


def _equip(layout: Layout, node: str) -> None:
    from pyroute2 import IPRoute

    is_ours = node not in layout.joined
    if layout.veth:
        _make_veth_pair(layout, node)
    with linux.inside(layout.namespace(node)), IPRoute() as links:
        if not layout.veth:
            make_persistent_tap(INTERFACE)
        # No two nodes share an address, and the search for a twin leaves IPv6 unusable for 2 s.
        _set_ipv6(INTERFACE, "accept_dad", 0)
        (index,) = links.link_lookup(ifname=INTERFACE)
        links.link(
            "set", index=index, address=layout.mac_address(node), txqlen=QUEUE_PACKETS, state="up"
        )
        _add_address(links, index, layout.address(node), layout.slowdown)
        if layout.slowdown != 1:
            stretch_timers(layout.slowdown, whole_namespace=is_ours)
        if is_ours:
            (loopback,) = links.link_lookup(ifname="lo")
            links.link("set", index=loopback, state="up")
            # Multicast and broadcast get routes. With a default route, each DNS query would hang.
            for destination in ("224.0.0.0/4", "255.255.255.255/32"):
                links.route("add", dst=destination, oif=index, scope="link")


def _make_veth_pair(layout: Layout, node: str) -> None:
    """The agent's end sends nothing of its own, and takes packets of any size, as a TAP does."""
    from pyroute2 import IPRoute

    ours = layout.veth_peer(node)
    with (
        (linux.NAMESPACES / layout.namespace(node)).open("rb") as namespace,
        linux.inside(layout.ports_namespace),
        IPRoute() as links,
    ):
        theirs = {"ifname": INTERFACE, "net_ns_fd": namespace.fileno()}
        links.link("add", kind="veth", ifname=ours, peer=theirs)
        _set_ipv6(ours, "disable_ipv6", 1)
        links.link("set", ifname=ours, mtu=_LARGEST_MTU, state="up")


def _add_address(links: Any, index: int, address: str, slowdown: float) -> None:
    links.addr("add", index=index, address=address, prefixlen=24, broadcast=BROADCAST)
    if slowdown != 1:
        metrics = {"rto_min": rto_min_ms(slowdown), "lock": _LOCK_RTO_MIN}
        route = {"dst": SUBNET, "oif": index, "scope": "link", "prefsrc": address}
        links.route("replace", **route, proto="kernel", metrics=metrics)


def _set_ipv6(interface: str, setting: str, value: int) -> None:
    with suppress(OSError):  # no IPv6, or a container's read-only /proc/sys
        Path("/proc/sys/net/ipv6/conf", interface, setting).write_text(str(value))


def _publish_names(layout: Layout) -> None:
    lines = hosts_lines({node: layout.address(node) for node in layout.nodes})
    for node in layout.nodes:
        if node not in lines:
            _log.warning("node %r has no usable host name; use %s", node, layout.address(node))
    content = "".join(lines.values()).encode() + machine_hosts(without=lines)
    failures = []
    for node in layout.nodes:
        try:
            write_hosts(layout.namespace(node), content)
        except OSError as error:
            failures.append((node, error))
    if failures:
        nodes = ", ".join(node for node, _ in failures)
        _log.warning("names will not resolve in %s: %s; use addresses", nodes, failures[0][1])
