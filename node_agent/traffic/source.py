"""The interface of a source of traffic, which says when a flow's packets arrive.

Times are in slots from the flow's start, and may have fractions. A packet arrives in the slot that
its time falls in.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class SourceSettings:
    slot_us: float
    packet_bytes: int
    packets_per_slot: float
    """The flow's `rate_gbps` in packets of that size, or 0."""
    duration_slots: int
    """From the flow's start to its stop or the run's end. Later arrivals are not asked for."""
    random: "np.random.Generator"
    """The flow's own stream, which follows from the scenario's seed."""


class Arrivals(NamedTuple):
    """Packets with sizes of their own, for a flow that has `sizes_vary = true`."""

    times: ArrayLike
    size_bytes: ArrayLike
    """One for each time, or one for all."""


class Source(ABC):
    """Made once a run for each flow that names it, at the flow's source node."""

    def __init__(self, settings: SourceSettings) -> None:
        self.settings = settings

    @abstractmethod
    def arrivals(self) -> Iterable[ArrayLike | Arrivals]:
        """Yields one packet's time, or an array of many, never going back. It need not end."""

    def top_up(self, slot: int, waiting: int, sent: int) -> int:
        """How many more packets arrive now, for a source that follows its queue.

        It is asked between frames, and in each slot while the air is idle. `waiting` packets are
        in the queue, and `sent` have left it for the air since the last call.
        """
        return 0
