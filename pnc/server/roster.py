"""Which connection is which node. A name is taken once, and with keys only by its own key."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import count
from typing import TYPE_CHECKING
from unicodedata import normalize

from phy_model.errors import InputError
from pnc.protocol.addresses import parse_address
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import REVISION, Hello, Peer, Ready

if TYPE_CHECKING:  # these import ZeroMQ, which a simulation does without
    from pnc.protocol.keys import Key
    from pnc.server.switchboard import Connection


class Refused(Exception):
    """The reason goes back to the sender."""


@dataclass
class Seat:
    """A node's place in the run, and the agent that has taken it."""

    node: int
    connection: Connection
    instance: int
    revision: int
    peer: Peer | None = None
    """Set once the agent is ready."""
    silent_ticks: int = 0


class Roster:
    def __init__(self, names: Sequence[str], key: Key | None) -> None:
        self.by_node: dict[int, Seat] = {}
        self.by_connection: dict[Connection, Seat] = {}
        self._names = names
        self._joins = count()
        self._needed: str | None = None
        if key and (keyless := [name for name in names if name not in key.nodes]):
            raise InputError(
                f"the PNC's key knows no node {keyless[0]!r}; "
                "run `beamslot keys` on this scenario and hand out the new files"
            )
        self.public_keys = tuple(key.nodes[name] for name in names) if key else ()

    def node_of(self, name: str) -> int:
        name = normalize("NFC", name)
        if name not in self._names:
            close = get_close_matches(name, self._names, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"use {', '.join(self._names[:12])}"
            raise Refused(f"the scenario has no node {name!r}; {hint}")
        return self._names.index(name)

    def admit(
        self,
        connection: Connection,
        hello: Hello,
        public_key: str,
        is_alive: Callable[[Seat], bool],
        drop: Callable[[Seat], None],
    ) -> Seat:
        node = self.node_of(hello.name)
        if self.public_keys and public_key != self.public_keys[node]:
            raise Refused(f"that key is not the one of node {hello.name!r}; give --key its own")
        if self._needed and hello.revision < REVISION:
            raise Refused(f"this run now needs {self._needed}; upgrade this agent's beamslot")
        if connection in self.by_connection:
            raise Refused("this connection has joined already")
        if holder := self.by_node.get(node):
            if holder.instance != hello.instance and is_alive(holder):
                raise Refused(f"an agent named {hello.name!r} has joined already; stop one of them")
            drop(holder)
        seat = Seat(node, connection, hello.instance, hello.revision)
        self.by_node[node] = self.by_connection[connection] = seat
        return seat

    def require(self, feature: str) -> None:
        """For a live change that agents of beamslot 0.1 would get wrong. None may join later."""
        for seat in self.by_node.values():
            if seat.revision < REVISION:
                raise Refused(
                    f"agent {self._names[seat.node]!r} runs beamslot 0.1, which lacks {feature}; "
                    "upgrade it"
                )
        self._needed = feature

    def mark_ready(self, seat: Seat, ready: Ready) -> None:
        """Refuses a mix of loopback and network addresses, in which bursts would go astray."""
        try:
            is_local = parse_address(ready.address).is_local
        except InputError:
            raise PeerError("an address that is none") from None
        for other in self.by_node.values():
            if other.peer and parse_address(other.peer.ready.address).is_local != is_local:
                local, far = (seat, other) if is_local else (other, seat)
                raise Refused(
                    f"agent {self._names[local.node]!r} takes bursts on loopback, out of reach of "
                    f"{self._names[far.node]!r}; give its --pnc the PNC's address on the network"
                )
        seat.peer = Peer(ready, next(self._joins))

    def remove(self, seat: Seat) -> None:
        del self.by_node[seat.node], self.by_connection[seat.connection]

    def peers(self) -> tuple[Peer | None, ...]:
        seats = (self.by_node.get(node) for node in range(len(self._names)))
        return tuple(seat.peer if seat else None for seat in seats)

    def missing(self) -> tuple[str, ...]:
        return tuple(name for name, peer in zip(self._names, self.peers(), strict=True) if not peer)
