"""A node's MAC: it answers polls, and sends, relays and delivers as the PNC orders.

A driver hands in pushes and bursts, sends what it finds in `outbox`, and asks for `report`. Each
packet that enters is counted once, as delivered, dropped or queued, by some agent.
"""

from collections.abc import Callable, Mapping

import numpy as np

from node_agent.station.lane import Lane
from node_agent.station.outlet import Outlet, Write
from node_agent.station.queue import FlowQueue
from node_agent.station.sources import Capture, Source
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import FlowTally, Push, Receive, Report, Send
from pnc.protocol.packets import ARRIVAL, NO_PACKETS, SIZE, Burst, Packets
from pnc.protocol.setup import Setup

_MAX_EARLY_BYTES = 512 * 2**20
_BURST_OVERHEAD_BYTES = 1000


def _discard(*_: object) -> None:
    return None


class Agent:
    """On the virtual clock. `PacedAgent` changes only when it reports."""

    paced = False

    def __init__(
        self,
        setup: Setup,
        node: int,
        replays: Mapping[int, Capture],
        write: Write = _discard,
        on_replay: Callable[[int, bytes | memoryview], None] = _discard,
    ) -> None:
        self.setup = setup
        self.node = node
        self.outbox: list[tuple[Send, Burst]] = []
        self.frame = 0
        self.bad_bursts = 0
        self._write = write
        self._on_replay = on_replay
        self._lanes: dict[int, Lane] = {}
        self._busy: dict[int, Lane] = {}
        self._queues: dict[int, FlowQueue] = {}
        self._outlets: list[Outlet] = []
        self._bursts: dict[tuple[int, int, int], tuple[Packets, int]] = {}
        self._early_bytes = 0
        self._awaited: dict[tuple[int, int, int], Lane] = {}
        self._poll: Push | None = None
        self._sources = [
            (Source(setup, flow, replays.get(number)), self.queue(number))
            for number, flow in enumerate(setup.flows)
            if flow.source == node and flow.traffic != "real"
        ]

    @property
    def is_polled(self) -> bool:
        return self._poll is not None

    def queue(self, flow: int) -> FlowQueue:
        queue = self._lane(flow).queue
        assert queue is not None
        return queue

    def apply(self, push: Push) -> None:
        self._check(push)
        self.frame = push.frame
        self._poll = push
        for flow in push.unroutable:
            if flow in self._queues:
                self._queues[flow].unroutable = True
        touched = {}
        for order in push.orders:
            touched[order.flow] = lane = self._lane(order.flow)
            lane.orders.append((push.frame, order))
            if isinstance(order, Receive):
                self._awaited[push.frame, order.transmission, order.peer] = lane
        self._busy.update(touched)
        for lane in touched.values():
            self._run(lane)
        self._early_bytes = 0
        for key, (packets, _) in list(self._bursts.items()):
            if key[0] > push.frame:
                self._early_bytes += packets.memory_bytes + _BURST_OVERHEAD_BYTES
            elif key not in self._awaited:
                del self._bursts[key]

    def receive(self, burst: Burst, lost_by_radio: int = 0) -> None:
        """A burst may come before its push. One that nobody waits for any more is ignored."""
        key = burst.frame, burst.transmission, burst.sender
        if key in self._bursts:
            return
        if lane := self._awaited.get(key):
            self._bursts[key] = burst.packets, lost_by_radio
            self._run(lane)
        elif burst.frame > self.frame:
            weight = burst.packets.memory_bytes + _BURST_OVERHEAD_BYTES
            if self._early_bytes + weight > _MAX_EARLY_BYTES:
                raise PeerError("more bursts ahead of their schedule than any schedule has")
            self._early_bytes += weight
            self._bursts[key] = burst.packets, lost_by_radio

    def awaited(self) -> set[tuple[int, int, int]]:
        """(frame, transmission, sender) of each burst that is ordered and has not come."""
        return self._awaited.keys() - self._bursts.keys()

    def give_up(self, sender: int) -> None:
        """Stops waiting for this peer's bursts. The PNC finds their packets missing."""
        for frame, transmission, peer in sorted(self.awaited()):
            if peer == sender:
                self.receive(Burst(frame, transmission, sender, NO_PACKETS))

    def report(self, now_slot: float = 0) -> Report | None:
        """The answer to the last poll, once the frame's orders are carried out."""
        poll = self._poll
        if poll is None or self._busy:
            return None
        self._poll = None
        for outlet in self._outlets:
            outlet.release(np.inf, self._write)
        self._admit(poll.poll_slot)
        backlogs = []
        for queue in self._queues.values():
            if queue.length:
                queue.expire(poll.poll_slot)
            if poll.final:
                queue.close()
            if queue.length:
                backlogs.append(queue.backlog())
        tally = self.tally() if poll.wants_tally else None
        return Report(
            poll.frame, poll.poll_slot, tuple(backlogs), self._next_arrival(), tally, poll.final
        )

    def tally(self) -> tuple[FlowTally, ...]:
        return tuple(lane.tally() for lane in self._lanes.values())

    def _admit(self, slot: int) -> None:
        for source, queue in self._sources:
            while source.next_slot is not None and source.next_slot <= slot:
                packets = source.take(slot)
                if packets.payloads is not None:
                    arrivals = packets.rows[:, ARRIVAL].tolist()
                    for arrival, payload in zip(arrivals, packets.payloads, strict=True):
                        self._on_replay(arrival, payload)
                queue.admit(packets)

    def _next_arrival(self) -> int | None:
        """More packets for a flow that is already stuck are no reason to start a frame."""
        return min(
            (
                source.next_slot
                for source, queue in self._sources
                if source.next_slot is not None and not (queue.unroutable and queue.length)
            ),
            default=None,
        )

    def _lane(self, flow: int) -> Lane:
        lane = self._lanes.get(flow)
        if lane is None:
            lane = self._lanes[flow] = Lane(self.setup, self.node, flow, self.paced)
            if lane.queue:
                self._queues[flow] = lane.queue
            if lane.outlet:
                self._outlets.append(lane.outlet)
        return lane

    def _run(self, lane: Lane) -> None:
        orders = lane.orders
        while orders:
            frame, order = orders[0]
            if isinstance(order, Send):
                burst = Burst(frame, order.transmission, self.node, lane.send(order))
                self.outbox.append((order, burst))
            else:
                key = frame, order.transmission, order.peer
                if key not in self._bursts:
                    return
                packets, lost_by_radio = self._bursts.pop(key)
                self._awaited.pop(key, None)
                lane.counter.drop("radio", lost_by_radio)
                lane.receive(order, self._as_ordered(packets, order, lane))
            orders.popleft()
            if lane.outlet and (not orders or orders[0][0] != frame):
                lane.outlet.close_frame()
            if not orders:
                del self._busy[order.flow]

    def _as_ordered(self, packets: Packets, order: Receive, lane: Lane) -> Packets:
        if not len(packets):
            return packets
        if not lane.has_payloads:
            # A radio hop gives synthetic packets bytes to carry. They end here.
            packets = Packets(packets.rows) if packets.payloads else packets
            if len(packets) <= order.packets and packets.rows.item(0, SIZE) == lane.packet_bytes:
                return packets
        elif packets.payloads and sum(packets.rows[:, SIZE].tolist()) <= order.size_bytes:
            return packets
        self.bad_bursts += 1
        return NO_PACKETS

    def _check(self, push: Push) -> None:
        flow_limit, nodes = self.setup.flow_limit, len(self.setup.names)
        if push.frame <= self.frame:
            raise PeerError("a push of a past frame")
        for order in push.orders:
            if order.flow >= flow_limit or order.peer >= nodes or order.peer == self.node:
                raise PeerError("an order for a flow or a peer that does not exist")
