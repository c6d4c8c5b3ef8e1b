"""Where a flow's packets come from, other than a port. A packet's arrival is the slot it falls in.

A source draws in blocks of a fixed size from its own random stream, so its packets do not depend
on when it is asked for them.
"""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from node_agent.ports.offload import with_header
from phy_model.streams import random_stream
from pnc.protocol.packets import ARRIVAL, COLUMNS, NO_PACKETS, SEQUENCE, SIZE, Packets, Payload
from pnc.protocol.setup import MAX_SLOT, FlowSetup, Setup

Capture = Sequence[tuple[float, bytes]]
Times = NDArray[np.float64]

_BLOCK = 2048


def constant_times(rate: float) -> Iterator[Times]:
    for first in count(0, _BLOCK):
        # The slack keeps a packet that is due on a slot's edge out of the slot before.
        yield np.arange(first, first + _BLOCK) / rate + 1e-7


def poisson_times(rate: float, stream: np.random.Generator) -> Iterator[Times]:
    """Eq. (21): exponential intervals."""
    now = 0.0
    while True:
        times = now + stream.exponential(1 / rate, _BLOCK).cumsum()
        now = times[-1]
        yield times


def ipp_times(rate: float, p1: float, ratio: float, stream: np.random.Generator) -> Iterator[Times]:
    """Eqs. (22) to (26): an interval is exponential at λ1 with probability p1, else at λ2."""
    lambda1 = rate * (p1 + (1 - p1) * ratio)
    now = 0.0
    while True:
        means = np.where(stream.random(_BLOCK) < p1, 1, ratio) / lambda1
        times = now + (means * stream.standard_exponential(_BLOCK)).cumsum()
        now = times[-1]
        yield times


class Source:
    def __init__(self, setup: Setup, flow: FlowSetup, capture: Capture | None = None) -> None:
        self._end_slot = min(
            slot for slot in (setup.slots, flow.stop_slot, MAX_SLOT) if slot is not None
        )
        self._blocks = (
            _synthetic(setup, flow) if capture is None else _replayed(setup, flow, capture)
        )
        self._block = NO_PACKETS
        self.next_slot: int | None = None
        """Of the next arrival. None once there is no more."""
        self._refill()

    def take(self, slot: int) -> Packets:
        """Some of the packets that arrive by `slot`: repeat until `next_slot` is later."""
        slot = min(slot, self._end_slot - 1)
        due = int(self._block.rows[:, ARRIVAL].searchsorted(slot, "right"))
        taken, self._block = self._block.split(due)
        self._refill()
        return taken

    def _refill(self) -> None:
        if not len(self._block):
            self._block = next(self._blocks, NO_PACKETS)
        slot = self._block.rows.item(0, ARRIVAL) if len(self._block) else MAX_SLOT
        self.next_slot = slot if slot < self._end_slot else None


def _synthetic(setup: Setup, flow: FlowSetup) -> Iterator[Packets]:
    def packets(times: Times) -> Packets:
        rows = np.zeros((len(times), COLUMNS), np.int64)
        rows[:, ARRIVAL] = np.minimum(times + flow.start_slot, MAX_SLOT)
        rows[:, SIZE] = flow.packet_bytes
        return Packets(rows)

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
    rows = np.empty((len(capture), COLUMNS), np.int64)
    rows[:, ARRIVAL] = np.minimum(flow.start_slot + gaps.cumsum() + 1e-4, MAX_SLOT)
    rows[:, SIZE] = [len(packet) for _, packet in capture]
    rows[:, SEQUENCE] = np.arange(len(capture))
    for first in range(0, len(capture), _BLOCK):
        block = capture[first : first + _BLOCK]
        payloads: list[Payload] = [with_header(packet) for _, packet in block]
        yield Packets(rows[first : first + _BLOCK], payloads)
