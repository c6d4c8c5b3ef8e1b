"""A lab's network: for each node a namespace, holding an interface with the node's address.

Root's lab is built on the machine, where `ip netns` sees it. An ordinary user's is the same lab,
built inside a sandbox by a keeper.
"""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from beamslot.lab.building import built, kill_processes
from beamslot.lab.directory import RunningLab
from beamslot.lab.keeper import kept
from beamslot.lab.layout import INTERFACE, Layout
from node_agent.ports import linux
from node_agent.ports.tap import can_make_taps
from phy_model.errors import InputError

_POWERS = "CAP_SYS_ADMIN", "CAP_NET_ADMIN"


class LabNetwork:
    """A context manager. The names and addresses are known before it is entered.

    `join` gives nodes that are existing namespaces: by a name from `ip netns`, the id of a process
    inside, or a file.
    """

    TAP_NAME = INTERFACE
    running: RunningLab

    def __init__(
        self,
        name: str,
        node_names: Sequence[str],
        slowdown: float = 1.0,
        join: Mapping[str, str | int | Path] | None = None,
    ) -> None:
        self.name = name
        self.layout = Layout(
            name,
            tuple(node_names),
            slowdown,
            _namespace_files(join or {}),
            veth=not can_make_taps(),
            rootless=os.geteuid() != 0 and bool(linux.missing_capabilities(*_POWERS)),
        )
        self.namespace = self.layout.namespace
        self.address = self.layout.address
        self.mac_address = self.layout.mac_address
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        linux.require_linux("a lab")
        if self.layout.rootless:
            self.running = self._undo.enter_context(kept(self.layout))
        else:
            linux.require_capabilities("a lab", *_POWERS)
            self.running = self._undo.enter_context(built(self.layout))
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()

    def agent_arguments(self) -> dict[str, list[str]]:
        return {node: self.layout.port_arguments(node) for node in self.layout.nodes}

    def command(self, node_name: str, argv: Sequence[str], wall_clock: bool = False) -> list[str]:
        """The arguments that run `argv` inside the node, where node names resolve."""
        self.layout.number(node_name)
        return self.running.command(node_name, argv, wall_clock)

    def kill_processes(self) -> None:
        """Every other process inside the nodes. Leaving the lab does this only without root."""
        if not self.layout.rootless:
            kill_processes(self.layout)


def _namespace_files(join: Mapping[str, str | int | Path]) -> dict[str, str]:
    files: dict[str, Path] = {}
    for node, given in join.items():
        file = _namespace_file(str(given))
        if twins := [other for other in files if files[other].samefile(file)]:
            raise InputError(f"{twins[0]!r} and {node!r} would be one namespace; join only one")
        files[node] = file
    return {node: str(file) for node, file in files.items()}


def _namespace_file(given: str) -> Path:
    if "/" in given:
        file = Path(given).absolute()
    elif given.isdecimal():
        file = Path("/proc", given, "ns/net")
    else:
        file = linux.NAMESPACES / given
    try:
        is_network = linux.is_network_namespace(file)
    except OSError as error:
        sudo = "; another user's needs sudo" if isinstance(error, PermissionError) else ""
        raise InputError(
            f"cannot join {given!r}: {file}: {error.strerror}; give a name from `ip netns`, "
            f"the id of a process inside the namespace, or its file{sudo}"
        ) from None
    if not is_network:
        raise InputError(f"cannot join {given!r}: {file} is not a network namespace")
    if file.samefile(linux.THIS_NAMESPACE):
        raise InputError(
            f"cannot join {given!r}: that is the network which the lab itself runs in; "
            "start a container with a network of its own"
        )
    return file
