"""What one agent has seen of one flow. Delays are folded in bulk, to keep small frames cheap."""

from collections import Counter

import numpy as np

from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import FlowTally
from pnc.protocol.packets import ARRIVAL, SIZE, Numbers

_FOLD_AT_PACKETS = 4096


class FlowCounter:
    def __init__(self, flow: int, threshold_slots: int) -> None:
        self.offered = 0
        self.dropped: Counter[str] = Counter()
        self.cut_off = 0
        """Packets that were on their way when the run's last slot ended."""
        self._flow = flow
        self._threshold_slots = threshold_slots
        self._delivered = self._delivered_bytes = self._delay_sum_slots = 0
        self._delay_slots = Histogram()
        self._rows: list[Numbers] = []
        self._slots: list[Numbers] = []
        self._unfolded = 0

    def drop(self, reason: str, packets: int) -> None:
        if packets:
            self.dropped[reason] += packets

    def deliver(self, rows: Numbers, end_slots: Numbers) -> None:
        """Those that took longer than the threshold count as expired."""
        self._rows.append(rows)
        self._slots.append(end_slots)
        self._unfolded += len(rows)
        if self._unfolded >= _FOLD_AT_PACKETS:
            self._fold()

    def tally(self, queued: int) -> FlowTally:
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
        if not self._rows:
            return
        rows, slots = self._rows[0], self._slots[0]
        if len(self._rows) > 1:
            rows, slots = np.concatenate(self._rows), np.concatenate(self._slots)
        self._rows, self._slots, self._unfolded = [], [], 0
        delays, sizes = np.maximum(slots - rows[:, ARRIVAL], 0), rows[:, SIZE]
        if len(delays) and delays.max() > self._threshold_slots:
            in_time = delays <= self._threshold_slots
            delays, sizes = delays[in_time], sizes[in_time]
            self.drop("expired", len(rows) - len(delays))
        self._delivered += len(delays)
        self._delivered_bytes += int(sizes.sum())
        self._delay_sum_slots += int(delays.sum())
        self._delay_slots += Histogram.of(delays)
