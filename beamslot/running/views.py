"""What a stepped run shows of its flows between two frames."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from node_agent.station.agent import Agent
from pnc.protocol.messages import FlowTally
from pnc.protocol.setup import Setup


class Queue(Struct, frozen=True):
    """What a flow has waiting at its source. Relays hold nothing between frames."""

    flow: int
    source: str
    destination: str
    packets: int
    size_bytes: int
    age_slots: int
    """Of the oldest packet, or 0."""


class Totals(Struct):
    """What has become of a flow's packets since the run began."""

    delivered: int = 0
    delivered_bytes: int = 0
    delay_sum_slots: int = 0
    dropped: int = 0


def queues_at(slot: int, setup: Setup, agents: Sequence[Agent]) -> list[Queue]:
    queues = []
    for number, flow in enumerate(setup.flows):
        queue = agents[flow.source].queue(number)
        age_slots = slot - queue.oldest_slot() if queue.length else 0
        ends = setup.names[flow.source], setup.names[flow.destination]
        queues.append(Queue(number, *ends, queue.length, queue.size_bytes, age_slots))
    return queues


def totals_of(setup: Setup, tallies_by_node: Iterable[Iterable[FlowTally]]) -> list[Totals]:
    totals = [Totals() for _ in setup.flows]
    for tallies in tallies_by_node:
        for tally in tallies:
            total = totals[tally.flow]
            total.delivered += tally.delivered
            total.delivered_bytes += tally.delivered_bytes
            total.delay_sum_slots += tally.delay_sum_slots
            total.dropped += sum(tally.dropped.values())
    return totals
