"""One flow at one node: its orders, carried out in the schedule's order as their bursts come.

A flow never waits for another flow, and the schedule's order is the same at every node, so
agents cannot deadlock.
"""

from collections import deque

import numpy as np

from node_agent.station.counter import FlowCounter
from node_agent.station.outlet import Outlet
from node_agent.station.queue import FlowQueue
from pnc.protocol.messages import FlowTally, Receive, Send
from pnc.protocol.packets import NO_PACKETS, SIZE, Packets
from pnc.protocol.setup import Setup


class Lane:
    def __init__(self, setup: Setup, node: int, flow: int, paced: bool) -> None:
        ends = setup.flow(flow)
        threshold = setup.delay_threshold_slots
        self.counter = FlowCounter(flow, threshold)
        self.orders: deque[tuple[int, Send | Receive]] = deque()
        """(frame, order)"""
        self.has_payloads = ends.traffic in ("pcap", "real")
        self.packet_bytes = ends.packet_bytes
        self.queue = FlowQueue(setup, flow, self.counter) if ends.source == node else None
        self._is_destination = ends.destination == node
        self.outlet = None
        if self._is_destination and (paced or self.has_payloads):
            self.outlet = Outlet(ends.source, self.counter, threshold, setup.slots)
        self._end_slot = setup.end_slot
        self._relayed: dict[int, Packets] = {}

    def send(self, order: Send) -> Packets:
        if self.queue is not None:
            return self.queue.take(order)
        held = self._relayed.pop(order.route, NO_PACKETS)
        count = order.packets
        if self.has_payloads:
            count = held.count_within(count, order.size_bytes)
        sent, rest = held.split(count)
        if len(rest):
            self._relayed[order.route] = rest
        return sent

    def receive(self, order: Receive, packets: Packets) -> None:
        if not len(packets):
            return
        sizes = packets.rows[:, SIZE]
        air_slots = np.add.accumulate(sizes) / order.bytes_per_slot
        end_slots = np.ceil(air_slots - 1e-9).astype(np.int64) + order.start_slot
        if order.losses or end_slots.item(-1) > self._end_slot:
            kept = end_slots <= self._end_slot
            self.counter.cut_off += int(np.count_nonzero(~kept))
            first_slots = order.start_slot + air_slots - sizes / order.bytes_per_slot + 1e-6
            for loss in order.losses:
                lost = kept & (end_slots > loss.first_slot) & (first_slots < loss.end_slot)
                self.counter.drop(loss.reason, int(np.count_nonzero(lost)))
                kept &= ~lost
            packets, end_slots = packets.select(np.flatnonzero(kept)), end_slots[kept]
            if not len(packets):
                return
        if self.outlet is not None:
            self.outlet.accept(packets, end_slots)
        elif self._is_destination:
            self.counter.deliver(packets.rows, end_slots)
        else:
            held = self._relayed.get(order.route)
            self._relayed[order.route] = Packets.join([held, packets]) if held else packets

    def tally(self) -> FlowTally:
        queued = sum(map(len, self._relayed.values()))
        queued += self.queue.length if self.queue else 0
        queued += self.outlet.length if self.outlet else 0
        return self.counter.tally(queued)
