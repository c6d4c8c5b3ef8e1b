"""Where a flow's packets come from, other than a port. A packet's arrival is the slot it falls in.

A source draws in blocks of a fixed size from its own random stream, so its packets do not depend
on when it is asked for them.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from node_agent.ports.offload import with_header
from node_agent.station.queue import FlowQueue
from phy_model.streams import random_stream
from pnc.protocol.packets import (
    NO_PACKETS,
    Packets,
    Payload,
    SizedPackets,
    UniformPackets,
    numbers_from,
)
from pnc.protocol.setup import MAX_SLOT, FlowSetup, Setup

Capture = Sequence[tuple[float, bytes]]
OnReplay = Callable[[int, Payload], None]
"""Takes the slot and the payload of a replayed packet."""
Times = NDArray[np.float64]

_BLOCK = 2048


def constant_times(rate: float) -> Iterator[Times]:
    for first in count(0, _BLOCK):
        # The slack keeps a packet that is due on a slot's edge out of the slot before.
        yield np.arange(first, first + _BLOCK) / rate + 1e-7


def poisson_times(rate: float, stream: "np.random.Generator") -> Iterator[Times]:
    """Eq. (21): exponential intervals."""
    now = 0.0
    while True:
        times = now + stream.exponential(1 / rate, _BLOCK).cumsum()
        now = times[-1]
        yield times


def ipp_times(
    rate: float, p1: float, ratio: float, stream: "np.random.Generator"
) -> Iterator[Times]:
    """Eqs. (22) to (26): an interval is exponential at λ1 with probability p1, else at λ2."""
    lambda1 = rate * (p1 + (1 - p1) * ratio)
    now = 0.0
    while True:
        means = np.where(stream.random(_BLOCK) < p1, 1, ratio) / lambda1
        times = now + (means * stream.standard_exponential(_BLOCK)).cumsum()
        now = times[-1]
        yield times


class Source:
    """Of synthetic packets, unless it is given the `blocks` of packets to offer."""

    def __init__(
        self, setup: Setup, flow: FlowSetup, blocks: Iterator[Packets] | None = None
    ) -> None:
        self._end_slot = min(
            slot for slot in (setup.slots, flow.stop_slot, MAX_SLOT) if slot is not None
        )
        self._blocks = blocks or _synthetic(setup, flow)
        self._block = NO_PACKETS
        self._taken = 0
        """Of the block's packets."""
        self.next_slot: int | None = None
        """Of the next arrival. None once there is no more."""
        self._next_block()

    def feed(self, queue: FlowQueue, slot: int) -> None:
        """Offers the queue all that arrives by `slot`."""
        while self.next_slot is not None and self.next_slot <= slot:
            queue.admit(self.take(slot))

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
        in_run = bisect_right(block.arrival_slots, self._end_slot - 1)
        if in_run < len(block):
            block, self._blocks = block.part(0, in_run), iter(())
        self._block, self._taken = block, 0
        self.next_slot = block.oldest_slot if in_run else None


class Replay(Source):
    """Of a capture's packets. It shows each to `on_replay` as it is offered."""

    def __init__(
        self, setup: Setup, flow: FlowSetup, capture: Capture, on_replay: OnReplay
    ) -> None:
        super().__init__(setup, flow, _replayed(setup, flow, capture))
        self._on_replay = on_replay

    def feed(self, queue: FlowQueue, slot: int) -> None:
        while self.next_slot is not None and self.next_slot <= slot:
            packets = self.take(slot).spelled_out()
            for arrival, payload in zip(packets.arrival_slots, packets.payloads or (), strict=True):
                self._on_replay(arrival, payload)
            queue.admit(packets)


def _synthetic(setup: Setup, flow: FlowSetup) -> Iterator[Packets]:
    def packets(times: Times) -> Packets:
        arrival_slots = numbers_from(np.minimum(times + flow.start_slot, MAX_SLOT))
        return UniformPackets.of(arrival_slots, flow.packet_bytes)

    if flow.initial_packets:
        yield packets(np.zeros(flow.initial_packets))
    rate = flow.packets_per_slot
    if rate * MAX_SLOT < 1:
        return
    if flow.traffic == "constant":
        yield from map(packets, constant_times(rate))
        return
    stream = random_stream(setup.seed, flow.stream)
    if flow.traffic == "poisson":
        yield from map(packets, poisson_times(rate, stream))
    elif flow.traffic == "ipp":
        yield from map(packets, ipp_times(rate, flow.ipp_p1, flow.ipp_ratio, stream))


def _replayed(setup: Setup, flow: FlowSetup, capture: Capture) -> Iterator[Packets]:
    times = np.array([time_s for time_s, _ in capture]) * 1e6 / setup.slot_us
    gaps = np.diff(times, prepend=times[:1]).clip(0, flow.max_gap_slots)
    arrival_slots = numbers_from(np.minimum(flow.start_slot + gaps.cumsum() + 1e-4, MAX_SLOT))
    for first in range(0, len(capture), _BLOCK):
        block = [packet for _, packet in capture[first : first + _BLOCK]]
        yield SizedPackets.of(
            arrival_slots[first : first + _BLOCK],
            [len(packet) for packet in block],
            list(range(first, first + len(block))),
            [with_header(packet) for packet in block],
        )
