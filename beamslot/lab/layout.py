"""What a lab consists of, and the names and addresses that follow. Nothing here is built."""

import os
from dataclasses import dataclass, field

from phy_model.errors import InputError
from phy_model.text import is_visible
from pnc.protocol.setup import MAX_NODES

INTERFACE = "air0"
"""Each node's way into the piconet."""
SUBNET, BROADCAST = "10.60.0.0/24", "10.60.0.255"

_MAX_NAME_BYTES = 250


@dataclass(frozen=True)
class Layout:
    name: str
    nodes: tuple[str, ...]
    slowdown: float = 1.0
    joined: dict[str, str] = field(default_factory=dict)
    """The nodes that are existing namespaces, each with its namespace's file."""
    veth: bool = False
    """Whether each node has a veth pair, for lack of TAP devices."""
    rootless: bool = False

    def __post_init__(self) -> None:
        if len(self.nodes) > MAX_NODES:
            raise InputError(
                f"a lab has addresses for {MAX_NODES} nodes, not {len(self.nodes)}; use fewer"
            )
        _check_name(self.name, f"the lab's name {self.name!r}", "choose another --name")
        for node in self.joined:
            self.number(node)

    @property
    def ports_namespace(self) -> str | None:
        """Where the agents run, if the machine's own namespace will not do.

        It holds their ends of the veth pairs. Without root, it is also the only place that they
        are allowed to come back to, after opening a TAP inside a node.
        """
        return f"{self.name}.air" if self.veth or self.rootless else None

    def number(self, node: str) -> int:
        if node not in self.nodes:
            raise InputError(
                f"lab {self.name!r} has no node {node!r}; choose from {', '.join(self.nodes)}"
            )
        return self.nodes.index(node) + 1

    def namespace(self, node: str) -> str:
        self.number(node)
        name = f"{self.name}-{node}"
        _check_name(name, f"node {node!r} of lab {self.name!r}", "rename the node")
        return name

    def address(self, node: str) -> str:
        return f"10.60.0.{self.number(node)}"

    def mac_address(self, node: str) -> str:
        return f"02:60:00:00:00:{self.number(node):02x}"

    def veth_peer(self, node: str) -> str:
        """The agent's end of the node's veth pair."""
        return f"node{self.number(node)}"

    def port_arguments(self, node: str) -> list[str]:
        """The options of `beamslot agent` that open the node's port."""
        namespace = self.namespace(node)
        if self.veth:
            return [f"--port={self.veth_peer(node)}"]
        return [f"--tap={INTERFACE}", f"--tap-namespace={namespace}"]


def _check_name(name: str, subject: str, remedy: str) -> None:
    if not is_visible(name) or "/" in name or not 0 < len(os.fsencode(name)) <= _MAX_NAME_BYTES:
        raise InputError(
            f"{subject} cannot name a network namespace, which takes 1 to {_MAX_NAME_BYTES} bytes "
            f"of printable text without '/'; {remedy}"
        )
