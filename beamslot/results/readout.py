"""A running piconet at one instant: where its nodes are, and how each link is doing."""

from collections import Counter
from itertools import permutations

from msgspec import Struct, field

from beamslot.results.result import Result
from phy_model.errors import InputError
from phy_model.quality import quality_of
from pnc.frame.true_room import TrueRoom


class NodeReading(Struct, frozen=True):
    name: str
    position: tuple[float, float, float] | None
    """In metres. None if the scenario gives no positions."""


class LinkReading(Struct, frozen=True):
    sender: str = field(name="from")
    receiver: str = field(name="to")
    snr_db: float | None
    """None where the rate is given or a real radio's, and where no signal arrives at all."""
    rate_gbps: float
    """The PHY rate. 0 is no link."""
    queued: int
    """The packets of all flows from the sender to the receiver that wait, or are on their way."""


class Readout(Struct, frozen=True):
    slot: int
    time_s: float
    """Of the model."""
    nodes: list[NodeReading]
    links: list[LinkReading]
    """Each direction of every pair."""

    def node(self, name: str) -> NodeReading:
        for node in self.nodes:
            if node.name == name:
                return node
        names = ", ".join(node.name for node in self.nodes)
        raise InputError(f"there is no node {name!r}; choose from {names}")

    def link(self, sender: str, receiver: str) -> LinkReading:
        ends = self.node(sender).name, self.node(receiver).name
        for link in self.links:
            if (link.sender, link.receiver) == ends:
                return link
        raise InputError(f"{sender} has no link to itself; name two different nodes")


def read_out(true_room: TrueRoom, names: tuple[str, ...], slot: int, so_far: Result) -> Readout:
    state, positions = true_room.state_at(slot), true_room.model.positions_at(slot)
    places = [None] * len(names) if positions is None else map(tuple, positions.tolist())
    queued: Counter[tuple[str, str]] = Counter()
    for flow in so_far.flows:
        queued[flow.source, flow.destination] += flow.queued
    links = []
    for a, b in permutations(range(len(names)), 2):
        snr_db, rate_gbps, _ = quality_of(state, (a, b), true_room.model.timing)
        links.append(LinkReading(names[a], names[b], snr_db, rate_gbps, queued[names[a], names[b]]))
    nodes = [NodeReading(name, place) for name, place in zip(names, places, strict=True)]
    return Readout(slot, slot * so_far.slot_us / 1e6, nodes, links)
