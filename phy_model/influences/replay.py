"""A measured link, replayed. Each value holds until the next, and the first holds before it."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from phy_model.channels.channel import Pair
from phy_model.files.link_log import LinkLog
from phy_model.influences.conditions import Conditions
from phy_model.timing import SlotTiming

_ROUNDING_SLOTS = 1e-4


class Replay:
    def __init__(
        self, log: LinkLog, links: Sequence[Pair], timing: SlotTiming, start_s: float = 0.0
    ) -> None:
        """It drives these directed `links`. `start_s` is the log's time at slot 0."""
        self._links = links
        self._is_snr = log.kind == "snr_db"
        self._slots: list[int] = []
        self._values: list[float] = []
        for time_s, measured in zip(log.times_s, log.values, strict=True):
            value = measured if self._is_snr or not measured else timing.bytes_per_slot(measured)
            if not self._values or value != self._values[-1]:
                slot = (time_s - start_s) / timing.seconds(1)
                self._slots.append(math.ceil(slot - _ROUNDING_SLOTS))
                self._values.append(value)

    def step_at(self, slot: int) -> int:
        return max(bisect_right(self._slots, slot) - 1, 0)

    def next_step_slot(self, slot: int) -> int | None:
        later = self.step_at(slot) + 1
        return self._slots[later] if later < len(self._slots) else None

    def add_to(self, conditions: Conditions, step: int) -> None:
        measured = conditions.snr_db if self._is_snr else conditions.bytes_per_slot
        measured.update(dict.fromkeys(self._links, self._values[step]))
