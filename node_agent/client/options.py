"""What an agent is told on its own command line. The PNC chooses no interface, file or code."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from node_agent.client.shared_memory import SharedMemory
from node_agent.ports.capture import CaptureWriter
from node_agent.ports.port import Port
from node_agent.traffic.supplies import Supplies
from pnc.protocol.addresses import DEFAULT_TIMEOUT_S, Address
from pnc.protocol.keys import Key

if TYPE_CHECKING:
    from node_agent.radio.hops import RadioSpec


@dataclass(frozen=True)
class AgentOptions:
    name: str
    pnc: Address
    key: Key | None = None
    insecure: bool = False
    listen: Address | None = None
    wait_s: float = 60.0
    timeout_s: float = DEFAULT_TIMEOUT_S
    port: Port | None = None
    capture: CaptureWriter | None = None
    supplies: Supplies = field(default_factory=dict)
    radios: "tuple[RadioSpec, ...]" = ()
    shared_memory: SharedMemory | None = None
