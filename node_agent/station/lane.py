"""One flow at one node, which is its source, a relay or its destination.

A lane's orders are carried out in the schedule's order, as their bursts come. A flow never waits
for another flow, and that order is the same at every node, so agents cannot deadlock.
"""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from msgspec import Struct

from node_agent.station.counter import make_counter
from node_agent.station.outlet import Outlet
from node_agent.station.queue import FlowQueue
from node_agent.station.reception import (
    air_slots_of,
    decoded,
    end_slots_of,
    in_time,
    listed_air_slots,
)
from pnc.protocol.messages import FlowTally, Receive, Send
from pnc.protocol.packets import NO_PACKETS, Numbers, Packets
from pnc.protocol.setup import Setup

_Order = TypeVar("_Order", bound=Send | Receive, covariant=True)


class Step(Struct, Generic[_Order]):
    """An order that waits for its burst, or behind one that does."""

    lane: "Lane"
    frame: int
    order: _Order
    packets: Packets | None = None
    """Of the burst, once it has come."""


class Lane:
    """At a relay, which holds what it receives until it is told to send it on."""

    def __init__(self, setup: Setup, flow: int) -> None:
        self.counter = make_counter(setup, flow)
        self.steps: deque[Step[Send | Receive]] = deque()
        self.packet_bytes = setup.flow(flow).uniform_bytes
        self.has_payloads = setup.flow(flow).has_payloads
        self._end_slot = setup.end_slot
        self._threshold_slots = setup.delay_threshold_slots
        self._relayed: dict[int, Packets] = {}

    def send(self, order: Send) -> Packets:
        held = self._relayed.pop(order.route, NO_PACKETS)
        if held.size_bytes <= order.size_bytes and len(held.arrival_slots) <= order.packets:
            return held
        count = held.count_within(order.packets, order.size_bytes)
        self._relayed[order.route] = held.part(count, len(held))
        return held.part(0, count)

    def receive(self, order: Receive, packets: Packets) -> None:
        if (
            order.losses
            or order.end_slots
            or order.start_slot + order.size_bytes / order.bytes_per_slot >= self._end_slot
        ):
            self._judge(order, packets)
        elif packets.arrival_slots:
            self._keep(order, packets, None)

    def close_frame(self) -> None:
        """All of a frame's bursts have come."""

    def tally(self) -> FlowTally:
        return self.counter.tally(self._held_packets())

    def close(self) -> None:
        self.counter.close(self._held())

    def _judge(self, order: Receive, packets: Packets) -> None:
        """For a burst that may lose packets, or that the end of the run may cut."""
        if not packets.arrival_slots:
            return
        if order.end_slots:
            air_slots = listed_air_slots(order, len(packets))
        else:
            air_slots = air_slots_of(packets, order.bytes_per_slot)
        if order.losses or order.fates or order.start_slot + air_slots[-1] > self._end_slot:
            packets, air_slots = decoded(order, packets, air_slots, self._end_slot, self.counter)
        if air_slots:
            self._keep(order, packets, air_slots)

    def _keep(self, order: Receive, packets: Packets, air_slots: "Numbers | None") -> None:
        """Without `air_slots`, the packets came back to back. A relay need not know when."""
        if order.route in self._relayed:
            self._relayed[order.route].extend(packets)
        else:
            self._relayed[order.route] = packets

    def _held_packets(self) -> int:
        return sum(map(len, self._relayed.values()))

    def _held(self) -> Iterator[Packets]:
        yield from self._relayed.values()


class SourceLane(Lane):
    def __init__(self, setup: Setup, flow: int) -> None:
        super().__init__(setup, flow)
        self.queue = FlowQueue(setup, flow, self.counter)

    def send(self, order: Send) -> Packets:
        return self.queue.take(order)

    def _held_packets(self) -> int:
        return self.queue.length

    def _held(self) -> Iterator[Packets]:
        yield self.queue.waiting()


class CountingLane(Lane):
    """At a destination that has nothing to hand on, and so only counts what arrives."""

    def _keep(self, order: Receive, packets: Packets, air_slots: "Numbers | None") -> None:
        start_slot = order.start_slot
        air_slots = air_slots or air_slots_of(packets, order.bytes_per_slot)
        if start_slot + air_slots[-1] - packets.arrival_slots[0] > self._threshold_slots:
            packets, air_slots = in_time(
                packets, start_slot, air_slots, self._threshold_slots, self.counter
            )
            if not air_slots:
                return
        self.counter.deliver(packets, start_slot, air_slots)


class OutletLane(Lane):
    """At a destination that hands each packet on when it is due."""

    def __init__(self, setup: Setup, flow: int) -> None:
        super().__init__(setup, flow)
        source = setup.flow(flow).source
        self.outlet = Outlet(source, self.counter, self._threshold_slots, setup.slots)

    def close_frame(self) -> None:
        self.outlet.close_frame()

    def _keep(self, order: Receive, packets: Packets, air_slots: "Numbers | None") -> None:
        air_slots = air_slots or air_slots_of(packets, order.bytes_per_slot)
        self.outlet.accept(packets, end_slots_of(order.start_slot, air_slots))

    def _held_packets(self) -> int:
        return self.outlet.length

    def _held(self) -> Iterator[Packets]:
        return self.outlet.waiting()
