"""The built-in sources. Each draws in blocks of a fixed size, however often it is asked."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from node_agent.traffic.source import Source, SourceSettings
from pnc.protocol.setup import MAX_SLOT, FlowSetup, Setup
from pnc.protocol.video import EDGE_SLACK, VideoFrames

Times = NDArray[np.float64]

BLOCK = 2048
_FIRST_BACKLOG = 256


class Silent(Source):
    """For a batch, and for a rate of 0: the flow has its initial packets and no more."""

    def arrivals(self) -> Iterator[Times]:
        return iter(())


class Constant(Source):
    def arrivals(self) -> Iterator[Times]:
        for first in count(0, BLOCK):
            yield np.arange(first, first + BLOCK) / self.settings.packets_per_slot + EDGE_SLACK


class Poisson(Source):
    def arrivals(self) -> Iterator[Times]:
        """Eq. (21): exponential intervals."""
        now, mean = 0.0, 1 / self.settings.packets_per_slot
        while True:
            times = now + self.settings.random.exponential(mean, BLOCK).cumsum()
            now = times[-1]
            yield times


class InterruptedPoisson(Source):
    def __init__(self, settings: SourceSettings, p1: float, ratio: float) -> None:
        super().__init__(settings)
        self._p1, self._ratio = p1, ratio

    def arrivals(self) -> Iterator[Times]:
        """Eqs. (22) to (26): an interval is exponential at λ1 with probability p1, else at λ2."""
        p1, ratio, random = self._p1, self._ratio, self.settings.random
        lambda1 = self.settings.packets_per_slot * (p1 + (1 - p1) * ratio)
        now = 0.0
        while True:
            means = np.where(random.random(BLOCK) < p1, 1, ratio) / lambda1
            times = now + (means * random.standard_exponential(BLOCK)).cumsum()
            now = times[-1]
            yield times


class OnOff(Constant):
    """Constant traffic on a clock that stands still while the source is off. It starts on."""

    def __init__(
        self, settings: SourceSettings, on_slots: int, off_slots: int, is_random: bool
    ) -> None:
        super().__init__(settings)
        self._means = np.array([[on_slots], [off_slots]], float)
        self._is_random = is_random

    def arrivals(self) -> Iterator[Times]:
        blocks, periods = super().arrivals(), self._periods()
        on_times = next(blocks)
        for on_ends, off_before in periods:
            while due := int(on_times.searchsorted(on_ends[-1])):
                ready, on_times = on_times[:due], on_times[due:]
                yield ready + off_before[on_ends.searchsorted(ready, "right")]
                if not len(on_times):
                    on_times = next(blocks)

    def _periods(self) -> Iterator[tuple[Times, Times]]:
        """For each on period: the time on up to its end, and the time off before it."""
        on_so_far = off_so_far = 0.0
        while on_so_far + off_so_far < self.settings.duration_slots:
            shape = (2, BLOCK)
            draws = (
                self.settings.random.standard_exponential(shape)
                if self._is_random
                else np.ones(shape)
            )
            on, off = (self._means * draws).cumsum(axis=1)
            yield on_so_far + on, off_so_far + np.append(0, off[:-1])
            on_so_far, off_so_far = on_so_far + on[-1], off_so_far + off[-1]


class Video(Source):
    """All the packets of a video frame arrive together."""

    def __init__(self, settings: SourceSettings, frames: VideoFrames) -> None:
        super().__init__(settings)
        self._frames = frames

    def arrivals(self) -> Iterator[Times]:
        for number in count():
            yield np.full(self._frames.packets, self._frames.time_of(number))


class Saturated(Silent):
    """Keeps twice as much waiting as any frame has taken, so that no schedule runs it dry."""

    def __init__(self, settings: SourceSettings, queue_packets: int) -> None:
        super().__init__(settings)
        self._most = queue_packets
        self._backlog = _FIRST_BACKLOG

    def top_up(self, slot: int, waiting: int, sent: int) -> int:
        self._backlog = min(max(self._backlog, 2 * sent), self._most)
        return max(self._backlog - waiting, 0)


def built_in_source(setup: Setup, flow: FlowSetup, settings: SourceSettings) -> Source:
    match flow.traffic:
        case "saturated":
            return Saturated(settings, setup.queue_packets)
        case _ if flow.packets_per_slot * MAX_SLOT < 1:
            return Silent(settings)
        case "poisson":
            return Poisson(settings)
        case "ipp":
            return InterruptedPoisson(settings, flow.ipp_p1, flow.ipp_ratio)
        case "on-off":
            return OnOff(settings, flow.on_slots, flow.off_slots, flow.has_random_periods)
        case "video":
            return Video(settings, VideoFrames(flow))
    return Constant(settings)
