"""What one agent has seen of one flow. Delays are folded in bulk, to keep small frames cheap."""

from collections import Counter

import numpy as np

from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import FlowTally
from pnc.protocol.packets import Numbers, Packets

_FOLD_AT_PACKETS = 2048


class FlowCounter:
    def __init__(self, flow: int) -> None:
        self.offered = 0
        self.dropped: Counter[str] = Counter()
        self.cut_off = 0
        """Packets that were on their way when the run's last slot ended."""
        self._flow = flow
        self._delivered = self._delivered_bytes = self._delay_sum_slots = 0
        self._delay_slots = Histogram()
        self._unfolded: list[tuple[int, Numbers, Numbers]] = []
        """Of each burst: its first slot, and its packets' air slots and slots of arrival."""
        self._folded_packets = 0

    def drop(self, reason: str, packets: int) -> None:
        if packets:
            self.dropped[reason] += packets

    def deliver(self, packets: Packets, start_slot: int, air_slots: Numbers) -> None:
        """Each packet is delivered its `air_slots` after `start_slot`."""
        if not air_slots:
            return
        self._delivered += len(air_slots)
        self._delivered_bytes += packets.size_bytes
        self._unfolded.append((start_slot, air_slots, packets.arrival_slots))
        if self._delivered - self._folded_packets >= _FOLD_AT_PACKETS:
            self._fold()

    def tally(self, queued: int) -> FlowTally:
        if self._unfolded:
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
        start_slots, air_slots, arrival_slots = zip(*self._unfolded, strict=True)
        self._unfolded, self._folded_packets = [], self._delivered
        delays = np.array(start_slots).repeat(list(map(len, air_slots)))
        delays += np.frombuffer(b"".join(air_slots), np.int64)
        delays -= np.frombuffer(b"".join(arrival_slots), np.int64)
        np.maximum(delays, 0, out=delays)
        self._delay_sum_slots += int(np.add.reduce(delays))
        self._delay_slots += Histogram.of(delays)
