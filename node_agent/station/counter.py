"""What one agent has seen of one flow. Delays are folded in bulk, to keep small frames cheap."""

from collections import Counter

import numpy as np

from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import FlowTally
from pnc.protocol.packets import Numbers, Packets, numbers

_FOLD_AT_PACKETS = 4096


class FlowCounter:
    def __init__(self, flow: int) -> None:
        self.offered = 0
        self.dropped: Counter[str] = Counter()
        self.cut_off = 0
        """Packets that were on their way when the run's last slot ended."""
        self._flow = flow
        self._delivered = self._delivered_bytes = self._delay_sum_slots = 0
        self._delay_slots = Histogram()
        # What is not folded yet: the first two have an entry a packet, the others one a burst.
        self._arrival_slots, self._air_slots = numbers(), numbers()
        self._start_slots: list[int] = []
        self._counts: list[int] = []

    def drop(self, reason: str, packets: int) -> None:
        if packets:
            self.dropped[reason] += packets

    def deliver(self, packets: Packets, start_slot: int, air_slots: Numbers) -> None:
        """Each packet is delivered its `air_slots` after `start_slot`."""
        self._delivered_bytes += packets.size_bytes
        self._arrival_slots += packets.arrival_slots
        self._air_slots += air_slots
        self._start_slots.append(start_slot)
        self._counts.append(len(air_slots))
        if len(self._air_slots) >= _FOLD_AT_PACKETS:
            self._fold()

    def tally(self, queued: int) -> FlowTally:
        if self._counts:
            self._fold()
        return FlowTally(
            self._flow,
            self.offered,
            self._delivered,
            self._delivered_bytes,
            self._delay_sum_slots,
            queued + self.cut_off,
            dict(self.dropped),
            self._delay_slots,
        )

    def _fold(self) -> None:
        delays = np.array(self._start_slots).repeat(self._counts)
        delays += np.frombuffer(self._air_slots, np.int64)
        delays -= np.frombuffer(self._arrival_slots, np.int64)
        np.maximum(delays, 0, out=delays)
        self._delivered += len(delays)
        self._delay_sum_slots += int(np.add.reduce(delays))
        self._delay_slots += Histogram.of(delays)
        self._arrival_slots, self._air_slots = numbers(), numbers()
        self._start_slots, self._counts = [], []
