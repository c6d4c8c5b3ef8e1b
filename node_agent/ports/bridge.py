"""One node's share of a learning Ethernet switch: which node is each address behind?

The table is bounded. An address that is forgotten, by age or for lack of room, is flooded to, so
forgetting costs air time and never a packet. All VLANs share one table.
"""

from collections import OrderedDict

from msgspec import Struct

from node_agent.ports.offload import HEADER_BYTES, Payload

_DESTINATION = slice(HEADER_BYTES, HEADER_BYTES + 6)
_SOURCE = slice(HEADER_BYTES + 6, HEADER_BYTES + 12)


class _Entry(Struct, gc=False):
    node: int
    expires_s: float


class Bridge:
    def __init__(self, node: int, ageing_s: float = 300.0, max_addresses: int = 8192) -> None:
        self._node = node
        self._ageing_s = ageing_s
        self._max_addresses = max_addresses
        self._table: OrderedDict[bytes, _Entry] = OrderedDict()  # longest silent first

    def ingress(self, packet: Payload, now_s: float) -> int | None:
        """The node that a packet from our port is for: ours if it is local, None to flood it."""
        self._learn(bytes(packet[_SOURCE]), self._node, now_s)
        entry = self._table.get(bytes(packet[_DESTINATION]))
        return entry.node if entry and now_s < entry.expires_s else None

    def egress(self, packet: Payload, from_node: int, now_s: float) -> None:
        """Learn from a packet that came over the air."""
        self._learn(bytes(packet[_SOURCE]), from_node, now_s)

    def _learn(self, address: bytes, node: int, now_s: float) -> None:
        if not address or address[0] & 1:  # never learnt, so group addresses are always flooded
            return
        self._table[address] = _Entry(node, now_s + self._ageing_s)
        self._table.move_to_end(address)
        if len(self._table) > self._max_addresses:
            self._table.popitem(last=False)
