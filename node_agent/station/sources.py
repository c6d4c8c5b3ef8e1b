"""Feeds a flow's queue from a source or a capture. A packet's arrival is the slot it falls in."""

from bisect import bisect_right
from collections.abc import Callable, Iterator

import numpy as np

from node_agent.ports.offload import with_header
from node_agent.station.queue import FlowQueue
from node_agent.traffic.built_in import BLOCK
from node_agent.traffic.checked import CheckedSource
from node_agent.traffic.supplies import Capture, SourceMaker, make_source
from phy_model.errors import RunError
from pnc.protocol.packets import NO_PACKETS, Packets, Payload, SizedPackets, numbers_from
from pnc.protocol.setup import MAX_SLOT, FlowSetup, Setup

OnReplay = Callable[[int, Payload], None]
"""Takes the slot and the payload of a replayed packet."""


class Feed:
    """Offers `blocks` of packets as their slots come, up to `last_slot`."""

    def __init__(self, blocks: Iterator[Packets], last_slot: int) -> None:
        self._last_slot = last_slot
        self._blocks = blocks
        self._block = NO_PACKETS
        self._taken = 0
        """Of the block's packets."""
        self.next_slot: int | None = None
        """When there will next be something to offer. None once there is no more."""
        self._next_block()

    @property
    def failure(self) -> RunError | None:
        return None

    def feed(self, queue: FlowQueue, slot: int) -> None:
        """Offers the queue all that arrives by `slot`."""
        while self.next_slot is not None and self.next_slot <= slot:
            queue.admit(self.take(slot))

    def skip_to(self, slot: int) -> None:
        while self.next_slot is not None and self.next_slot < slot:
            self.take(slot - 1)

    def take(self, slot: int) -> Packets:
        """Some of the packets that arrive by `slot`: repeat until `next_slot` is later."""
        block, first = self._block, self._taken
        arrival_slots = block.arrival_slots
        self._taken = end = bisect_right(arrival_slots, slot, first)
        if end < len(arrival_slots):
            self.next_slot = arrival_slots[end]
        else:
            self._next_block()
        return block.part(first, end)

    def _next_block(self) -> None:
        block = next(self._blocks, NO_PACKETS)
        in_run = bisect_right(block.arrival_slots, self._last_slot)
        if in_run < len(block):
            block, self._blocks = block.part(0, in_run), iter(())
        self._block, self._taken = block, 0
        self.next_slot = block.oldest_slot if in_run else None


class SourceFeed(Feed):
    def __init__(self, source: CheckedSource, last_slot: int) -> None:
        super().__init__(source.blocks(), last_slot)
        self._source = source

    @property
    def failure(self) -> RunError | None:
        return self._source.failure


class ToppedUpFeed(SourceFeed):
    """For a source that follows its queue. It has something to say in every slot."""

    def __init__(self, source: CheckedSource, first_slot: int, last_slot: int) -> None:
        super().__init__(source, last_slot)
        self._arrival_slot = self.next_slot
        self._sent_before = 0
        self._ask_from(first_slot)

    def feed(self, queue: FlowQueue, slot: int) -> None:
        if self.next_slot is None or slot < self.next_slot:
            return
        self.next_slot = self._arrival_slot
        super().feed(queue, slot)
        self._arrival_slot = self.next_slot
        if slot <= self._last_slot:
            sent, self._sent_before = queue.sent - self._sent_before, queue.sent
            if packets := self._source.top_up(slot, queue.length, sent):
                queue.admit(packets)
        self._ask_from(slot + 1)

    def skip_to(self, slot: int) -> None:
        ask_slot, self.next_slot = self.next_slot, self._arrival_slot
        super().skip_to(slot)
        self._arrival_slot = self.next_slot
        self._ask_from(max(slot, ask_slot or 0))

    def _ask_from(self, slot: int) -> None:
        self.next_slot = slot if slot <= self._last_slot and not self.failure else None


class CaptureFeed(Feed):
    """Of a capture's packets. It shows each to `on_replay` as it is offered."""

    def __init__(
        self, setup: Setup, flow: FlowSetup, capture: Capture, on_replay: OnReplay
    ) -> None:
        super().__init__(_replayed(setup, flow, capture), setup.last_slot_of(flow))
        self._on_replay = on_replay

    def feed(self, queue: FlowQueue, slot: int) -> None:
        while self.next_slot is not None and self.next_slot <= slot:
            packets = self.take(slot).spelled_out()
            for arrival, payload in zip(packets.arrival_slots, packets.payloads or (), strict=True):
                self._on_replay(arrival, payload)
            queue.admit(packets)


def open_feed(
    setup: Setup, flow: FlowSetup, supply: Capture | SourceMaker | None, on_replay: OnReplay
) -> Feed:
    if not (supply is None or isinstance(supply, SourceMaker)):
        return CaptureFeed(setup, flow, supply, on_replay)
    source = CheckedSource(make_source(setup, flow, supply), flow, setup.has_dmg_timing)
    if source.tops_up:
        return ToppedUpFeed(source, flow.start_slot, setup.last_slot_of(flow))
    return SourceFeed(source, setup.last_slot_of(flow))


def _replayed(setup: Setup, flow: FlowSetup, capture: Capture) -> Iterator[Packets]:
    times = np.array([time_s for time_s, _ in capture]) * 1e6 / setup.slot_us
    gaps = np.diff(times, prepend=times[:1]).clip(0, flow.max_gap_slots)
    arrival_slots = numbers_from(np.minimum(flow.start_slot + gaps.cumsum() + 1e-4, MAX_SLOT))
    for first in range(0, len(capture), BLOCK):
        block = [packet for _, packet in capture[first : first + BLOCK]]
        yield SizedPackets.of(
            arrival_slots[first : first + BLOCK],
            [len(packet) for packet in block],
            list(range(first, first + len(block))),
            [with_header(packet) for packet in block],
        )
