"""The PNC's clock as an agent knows it: between two bounds.

The PNC stamps a Pong after the Ping left and before the Pong came, which bounds the offset from
both sides. An arrival is stamped by the upper bound and a release waits for the lower one, so no
packet leaves earlier than the model says.
"""

import math
import time

_MAX_DRIFT = 100e-6
"""Between two hosts' oscillators. Old bounds widen at this rate."""


class Clock:
    def __init__(self, slot_ns: float) -> None:
        self.epoch_ns = 0
        self.slot_ns = slot_ns
        self.samples = 0
        self.offset_ns = 0
        """The PNC's clock less ours."""
        self.uncertainty_ns = 0
        self._low_ns, self._high_ns = -math.inf, math.inf
        self._sampled_ns = 0
        self._margin_ns = 0

    def sample(self, sent_ns: int, pnc_ns: int, received_ns: int) -> None:
        drift_ns = (received_ns - self._sampled_ns) * _MAX_DRIFT
        low = max(self._low_ns - drift_ns, pnc_ns - received_ns)
        high = min(self._high_ns + drift_ns, pnc_ns - sent_ns)
        if low > high:  # a clock has jumped, as after a suspend
            low, high = pnc_ns - received_ns, pnc_ns - sent_ns
        self._low_ns, self._high_ns, self._sampled_ns = low, high, received_ns
        self.samples += 1
        # Monotonic clocks start at boot, so two that agree this closely are one clock.
        same_clock = low <= 0 <= high
        self.offset_ns = 0 if same_clock else int(low + high) // 2
        self.uncertainty_ns = math.ceil(max(high - self.offset_ns, self.offset_ns - low))
        self._margin_ns = 0 if same_clock else self.uncertainty_ns

    def earliest_slot(self) -> float:
        now_ns = time.monotonic_ns() + self.offset_ns - self._margin_ns
        return (now_ns - self.epoch_ns) / self.slot_ns

    def latest_slot(self) -> float:
        return self.earliest_slot() + 2 * self._margin_ns / self.slot_ns

    def local_time_s(self, slot: float) -> float:
        """When, on our monotonic clock, that slot has certainly begun."""
        return (self.epoch_ns + slot * self.slot_ns - self.offset_ns + self._margin_ns) / 1e9
