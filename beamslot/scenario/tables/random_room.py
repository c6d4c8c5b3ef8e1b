"""The `[room]` table: nodes and flows drawn from the seed, as in the paper's evaluation.

Positions depend on the seed and the size alone, and the flows' ends on the seed and the number of
nodes. More nodes leave the earlier ones in place, and more flows leave the earlier ones' ends.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from beamslot.scenario.tables.base import MAX_RATE_GBPS, AnyCase, Table
from beamslot.scenario.tables.flows import TRAFFIC_KEYS, Flow, IppP1, IppRatio, PacketBytes, Packets
from beamslot.scenario.tables.network import Node
from phy_model.scenes.motion import MAX_COORDINATE_M
from phy_model.streams import random_stream
from pnc.protocol.setup import MAX_FLOWS, MAX_NODES, MAX_QUEUE_PACKETS

GBPS_PER_LOAD = 2.0
"""R of eq. (21)."""


def _two_or_three(value: object) -> object:
    if not isinstance(value, tuple) or len(value) not in (2, 3):
        raise ValueError("must be [length, width] or [length, width, height], in metres")
    return value


Side = Annotated[float, Field(ge=0.1, le=MAX_COORDINATE_M)]


class RandomRoom(Table):
    size: Annotated[tuple[Side, ...], BeforeValidator(_two_or_three)] = (8.0, 8.0)
    nodes: int = Field(ge=2, le=MAX_NODES)
    flows: int = Field(default=0, ge=0, le=MAX_FLOWS)
    pattern: Annotated[Literal["random", "ring"], AnyCase] = "random"
    traffic: Annotated[Literal["batch", "constant", "poisson", "ipp"], AnyCase] = "poisson"
    load: float | None = Field(default=None, ge=0, le=MAX_RATE_GBPS / GBPS_PER_LOAD)
    packets: Packets | None = None
    slow_flow_share: float | None = Field(default=None, gt=0, le=1)
    packet_bytes: PacketBytes = 1000
    max_initial_packets: Packets = 5
    ipp_p1: IppP1 = 0.9
    ipp_ratio: IppRatio = 10.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        given = self.model_fields_set
        if "flows" not in given and (about_flows := sorted(given - {"size", "nodes"})):
            raise ValueError(f"{about_flows[0]} is about generated flows; add flows = how many")
        if self.flows > (pairs := self.nodes * (self.nodes - 1)):
            raise ValueError(
                f"{self.nodes} nodes make only {pairs} ordered pairs; lower flows or raise nodes"
            )
        if self.pattern == "ring" and self.flows > self.nodes:
            raise ValueError(
                f"a ring of {self.nodes} nodes has only {self.nodes} flows; "
                'lower flows, raise nodes, or make the pattern "random"'
            )
        batch = self.traffic == "batch"
        for key in ("load", "max_initial_packets") if batch else ("packets",):
            if key in given:
                raise ValueError(f'{key} does not go with traffic = "{self.traffic}"; remove it')
        needed = "packets" if batch else "load"
        if self.flows and getattr(self, needed) is None:
            raise ValueError(f'traffic = "{self.traffic}" needs {needed}; add it')
        if self.slow_flow_share and (self.packets or 0) * self.flows > MAX_QUEUE_PACKETS:
            raise ValueError(f"lower packets: packets × flows is at most {MAX_QUEUE_PACKETS}")
        return self

    def draw_nodes(self, seed: int) -> tuple[Node, ...]:
        """n1, n2, ..., uniform over the floor or the volume."""
        positions = random_stream(seed, "room positions").random((self.nodes, 3))
        positions *= (*self.size, 0.0)[:3]
        return tuple(
            Node(name=f"n{number}", position=position)
            for number, position in enumerate(positions.tolist(), start=1)
        )

    def draw_flows(
        self, seed: int, nodes: Sequence[Node], bytes_per_slot: Sequence[Sequence[float]]
    ) -> tuple[Flow, ...]:
        """`bytes_per_slot`, the direct links' rates, is read only with `slow_flow_share`."""
        ends = self._draw_ends(seed)
        slow = None
        if ends and self.slow_flow_share is not None:
            slowness = [
                (-bytes_per_slot[a][b], math.dist(nodes[a].position or (), nodes[b].position or ()))
                for a, b in ends
            ]
            slow = slowness.index(max(slowness))
        shares = self._shares(slow)
        packets = _whole_parts((self.packets or 0) * self.flows, shares)
        draws = random_stream(seed, "room initial packets").random(self.flows).tolist()
        flows = []
        for number, (source, destination) in enumerate(ends):
            values = {
                "packets": packets[number],
                "rate_gbps": (self.load or 0) * GBPS_PER_LOAD * shares[number],
                "packet_bytes": self.packet_bytes,
                "initial_packets": math.ceil((1 - draws[number]) * self.max_initial_packets),
                "ipp_p1": self.ipp_p1,
                "ipp_ratio": self.ipp_ratio,
            }
            flow = {
                "from": nodes[source].name,
                "to": nodes[destination].name,
                "traffic": self.traffic,
                "multipath": True if number == slow else None,
                **{key: values[key] for key in TRAFFIC_KEYS[self.traffic] if key in values},
            }
            flows.append(Flow.model_validate(flow))
        return tuple(flows)

    def _draw_ends(self, seed: int) -> list[tuple[int, int]]:
        """The first `flows` of the ring's hops, or of all ordered pairs, shuffled."""
        if self.pattern == "ring":
            return [(node, (node + 1) % self.nodes) for node in range(self.flows)]
        ranks = random_stream(seed, "room flows").random(self.nodes * (self.nodes - 1))
        chosen = ranks.argsort(kind="stable")[: self.flows].tolist()
        pairs = (divmod(number, self.nodes - 1) for number in chosen)
        return [(source, other + (other >= source)) for source, other in pairs]

    def _shares(self, slow: int | None) -> list[float]:
        if self.slow_flow_share is None or self.flows == 1:
            return [1 / self.flows for _ in range(self.flows)]
        return [
            self.slow_flow_share if flow == slow else (1 - self.slow_flow_share) / (self.flows - 1)
            for flow in range(self.flows)
        ]


def _whole_parts(total: int, shares: Sequence[float]) -> list[int]:
    """Largest remainders, ties to the earlier share."""
    parts = [math.floor(total * share) for share in shares]
    by_remainder = sorted(range(len(parts)), key=lambda n: parts[n] - total * shares[n])
    for number in by_remainder[: total - sum(parts)]:
        parts[number] += 1
    return parts
