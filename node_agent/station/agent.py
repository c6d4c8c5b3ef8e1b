"""A node's MAC: it answers polls, and sends, relays and delivers as the PNC orders.

A driver hands in pushes and bursts, sends what it finds in `outbox`, and asks for `report`. Each
packet that enters is counted once, as delivered, dropped or queued, by some agent.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from node_agent.station.lane import CountingLane, Lane, OutletLane, SourceLane, Step
from node_agent.station.outlet import Outlet, Write
from node_agent.station.queue import FlowQueue
from node_agent.station.sources import Feed, OnReplay, open_feed
from node_agent.traffic.supplies import Supplies
from phy_model.errors import RunError
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import MAX_TEXT_LENGTH, Backlog, FlowTally, Push, Receive, Report, Send
from pnc.protocol.packets import NO_PACKETS, Burst, BurstKey, Packets
from pnc.protocol.setup import Setup

_MAX_EARLY_BYTES = 512 * 2**20
_BURST_OVERHEAD_BYTES = 1000


def discard(*_: object) -> None:
    return None


class _EarlyBurst(NamedTuple):
    burst: Burst
    lost_by_radio: Packets | None
    memory_bytes: int


class _Lanes(dict[int, Lane]):
    """By flow. A lane is opened when it is first needed."""

    def __init__(self, open_lane: Callable[[int], Lane]) -> None:
        self._open_lane = open_lane

    def __missing__(self, flow: int) -> Lane:
        lane = self[flow] = self._open_lane(flow)
        return lane


class Agent:
    """On the virtual clock. `PacedAgent` changes only when it reports and delivers."""

    def __init__(
        self,
        setup: Setup,
        node: int,
        supplies: Supplies,
        write: Write = discard,
        on_replay: OnReplay = discard,
    ) -> None:
        self.setup = setup
        self.node = node
        self.outbox: list[tuple[Send, Burst]] = []
        self.frame = 0
        self.bad_bursts = 0
        self._write = write
        self.lanes = _Lanes(self._open_lane)
        self._queues: dict[int, FlowQueue] = {}
        self._outlets: list[Outlet] = []
        self._awaited: dict[BurstKey, Step[Receive]] = {}
        """Orders wait for nothing but bursts, so all are carried out once this is empty."""
        self._early: dict[BurstKey, _EarlyBurst] = {}
        self._early_bytes = 0
        self._poll: Push | None = None
        self._sources: list[tuple[Feed, FlowQueue]] = []
        for number, flow in enumerate(setup.flows):
            if flow.source == node and flow.traffic != "real":
                source = open_feed(setup, flow, supplies.get(number), on_replay)
                self._sources.append((source, self.queue(number)))

    @property
    def done_frame(self) -> int:
        """Every order up to this frame is carried out."""
        return next(iter(self._awaited)).frame - 1 if self._awaited else self.frame

    def queue(self, flow: int) -> FlowQueue:
        if flow not in self._queues:
            self.lanes[flow] = self._open_lane(flow)
        return self._queues[flow]

    def apply(self, push: Push) -> None:
        """Raises `PeerError`, and changes nothing, if the push cannot be carried out."""
        self._check(push)
        self.follow(push)

    def follow(self, push: Push) -> None:
        """Sends what it can at once, and lines up the other orders behind their bursts."""
        self.frame = frame = push.frame
        self._poll = push
        if push.unroutable or push.deferred:
            self.note_routes(push)
        for order in push.orders:
            lane = self.lanes[order.flow]
            if type(order) is Receive:
                step = Step(lane, frame, order)
                lane.steps.append(step)
                self._awaited[BurstKey(frame, order.transmission, order.peer)] = step
            elif lane.steps:
                lane.steps.append(Step(lane, frame, order))
            else:
                burst = Burst(frame, order.transmission, self.node, lane.send(order))
                self.outbox.append((order, burst))
        if self._early:
            self._receive_early()

    def note_routes(self, push: Push) -> None:
        for flows, unroutable in (push.unroutable, True), (push.deferred, False):
            for flow in self._queues.keys() & flows:
                self._queues[flow].unroutable = unroutable

    def receive(self, burst: Burst, lost_by_radio: Packets | None = None) -> None:
        """A burst may come before its push. One that nobody waits for any more is ignored."""
        key = BurstKey(burst.frame, burst.transmission, burst.sender)
        step = self._awaited.pop(key, None)
        if step is None:
            self._keep_if_early(key, burst, lost_by_radio)
            return
        lane = step.lane
        if lost_by_radio:
            lane.counter.drop("radio", lost_by_radio)
        packets = burst.packets.as_of_flow(lane.packet_bytes, lane.has_payloads)
        if packets is None or packets.size_bytes > step.order.size_bytes:
            self.bad_bursts += len(burst.packets) > 0
            packets = NO_PACKETS
        step.packets = packets
        self._run(lane)

    def awaited(self) -> set[BurstKey]:
        """The bursts that are ordered and have not come."""
        return set(self._awaited)

    def give_up(self, sender: int) -> None:
        """Stops waiting for this peer's bursts. The PNC finds their packets missing."""
        for key in sorted(self._awaited):
            if key.sender == sender:
                self.receive(Burst(key.frame, key.transmission, sender, NO_PACKETS))

    def report(self, now_slot: float = 0) -> Report | None:
        """The answer to the last poll, once the frame's orders are carried out."""
        poll = self._poll
        if poll is None or self._awaited:
            return None
        self._poll = None
        return self.answer(poll)

    def answer(self, poll: Push, all_delays: bool = True) -> Report:
        """For a driver that has carried out the frame on `lanes` itself.

        Without `all_delays`, a tally's histograms may lack the latest packets. Its sums never do.
        """
        if self._outlets:
            self._empty_outlets()
        self._admit(poll.poll_slot)
        backlogs = self._backlogs_at(poll)
        if poll.final:
            for lane in self.lanes.values():
                lane.close()
        tally = None
        if poll.wants_tally:
            tally = self.tally() if all_delays else self._tally_as_folded()
        return Report(poll.frame, poll.poll_slot, backlogs, self._next_arrival(), tally, poll.final)

    def tally(self) -> tuple[FlowTally, ...]:
        """In a recorded run it brings packets that no later one will, so it must be passed on."""
        for lane in self.lanes.values():
            lane.counter.fold()
        return self._tally_as_folded()

    def failure(self) -> RunError | None:
        """Of the first of this node's sources that has failed."""
        for source, _ in self._sources:
            if source.failure:
                return source.failure
        return None

    def replace_source(self, flow: int, source: Feed) -> None:
        queue = self._queues[flow]
        self._sources = [(source if fed is queue else old, fed) for old, fed in self._sources]

    def _empty_outlets(self) -> None:
        """On the virtual clock, all that a frame has brought is due by the next poll."""
        for outlet in self._outlets:
            if outlet.length:
                outlet.close_frame()
                outlet.release(math.inf, self._write)

    def _backlogs_at(self, poll: Push) -> tuple[Backlog, ...]:
        """What waits, once the packets that can no longer be delivered are dropped."""
        backlogs = []
        for queue in self._queues.values():
            if queue.length:
                queue.expire(poll.poll_slot)
                if poll.final:
                    queue.close()
                if queue.length:
                    backlogs.append(queue.backlog())
        return tuple(backlogs)

    def _tally_as_folded(self) -> tuple[FlowTally, ...]:
        tallies = [lane.tally() for lane in self.lanes.values()]
        if failure := self.failure():
            tallies[0] = replace(tallies[0], failure=str(failure)[:MAX_TEXT_LENGTH])
        return tuple(tallies)

    def _admit(self, slot: int) -> None:
        for source, queue in self._sources:
            source.feed(queue, slot)

    def _next_arrival(self) -> int | None:
        """More packets for a flow that is already stuck are no reason to start a frame."""
        first = None
        for source, queue in self._sources:
            slot = source.next_slot
            if slot is None or (queue.unroutable and queue.length):
                continue
            if first is None or slot < first:
                first = slot
        return first

    def _open_lane(self, flow: int) -> Lane:
        ends = self.setup.flow(flow)
        lane: Lane
        if ends.source == self.node:
            lane = SourceLane(self.setup, flow)
            self._queues[flow] = lane.queue
        elif ends.destination != self.node:
            lane = Lane(self.setup, flow)
        elif self._needs_outlet(flow):
            lane = OutletLane(self.setup, flow)
            self._outlets.append(lane.outlet)
        else:
            lane = CountingLane(self.setup, flow)
        return lane

    def _needs_outlet(self, flow: int) -> bool:
        """Whether a flow that ends here has to wait for its slots, and be put in order."""
        return self.setup.flow(flow).has_payloads

    def _run(self, lane: Lane) -> None:
        """Takes the lane's steps, up to the first whose burst has not come."""
        steps = lane.steps
        while steps:
            step = steps[0]
            order = step.order
            if type(order) is Send:
                steps.popleft()
                burst = Burst(step.frame, order.transmission, self.node, lane.send(order))
                self.outbox.append((order, burst))
            elif step.packets is None:
                return
            else:
                steps.popleft()
                lane.receive(order, step.packets)
                if not steps or steps[0].frame != step.frame:
                    lane.close_frame()

    def _keep_if_early(self, key: BurstKey, burst: Burst, lost_by_radio: Packets | None) -> None:
        if burst.frame <= self.frame or key in self._early:
            return
        memory_bytes = burst.packets.memory_bytes + _BURST_OVERHEAD_BYTES
        if self._early_bytes + memory_bytes > _MAX_EARLY_BYTES:
            raise PeerError("more bursts ahead of their schedule than any schedule has")
        self._early_bytes += memory_bytes
        self._early[key] = _EarlyBurst(burst, lost_by_radio, memory_bytes)

    def _receive_early(self) -> None:
        for key in [key for key in self._early if key.frame <= self.frame]:
            early = self._early.pop(key)
            self._early_bytes -= early.memory_bytes
            self.receive(early.burst, early.lost_by_radio)

    def _check(self, push: Push) -> None:
        flow_limit, nodes = self.setup.flow_limit, len(self.setup.names)
        if push.frame <= self.frame:
            raise PeerError("a push of a past frame")
        for order in push.orders:
            if order.flow >= flow_limit or order.peer >= nodes or order.peer == self.node:
                raise PeerError("an order for a flow or a peer that does not exist")
