"""What an agent needs of whatever carries its messages: ZeroMQ, or calls within one process."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Peer, Record, Send, Welcome
from pnc.protocol.packets import Burst

Tell = Callable[[Record], None]
"""Sends a message to the PNC."""
SendBurst = Callable[[Send, Burst], None]


class Inlet(NamedTuple):
    """Where the bursts of other agents go."""

    on_burst: Callable[[Burst], None]
    on_batch: Callable[[], None]
    """Called once no more bursts wait."""
    on_fault: Callable[[PeerError], None]


class PeerLinks(Protocol):
    @property
    def address(self) -> str:
        """At which the other agents reach this one."""

    def update(self, peers: Sequence[Peer | None]) -> None: ...

    def send(self, order: Send, burst: Burst) -> None: ...

    def read(self) -> None:
        """Hands on the bursts that have come, without waiting for their turn."""

    def close(self) -> None: ...


class Transport(Protocol):
    def tell(self, message: Record) -> None: ...

    def open_peers(self, welcome: Welcome, inlet: Inlet) -> PeerLinks: ...
