"""What one agent has seen of one flow. Delays are folded in bulk, to keep small frames cheap."""

from collections import Counter
from collections.abc import Iterable
from operator import mul

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from node_agent.station.logbook import Logbook
from node_agent.station.video import VideoJudge
from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import FlowTally
from pnc.protocol.packets import Numbers, Packets, numbers
from pnc.protocol.settled import DELIVERED, QUEUED
from pnc.protocol.setup import Setup
from pnc.protocol.video import VideoFrames

_FOLD_AT_PACKETS = 2048


class _Deliveries:
    """Bursts whose delays are not worked out yet."""

    def __init__(self) -> None:
        # The first two have an entry for each burst, and the others one for each packet.
        self.start_slots: list[int] = []
        self.counts: list[int] = []
        self.air_slots, self.arrival_slots = numbers(), numbers()
        self._summed_bursts = self._summed_packets = self._sum_slots = 0

    def delays(self) -> NDArray[np.int64]:
        delays = np.array(self.start_slots).repeat(self.counts)
        delays += np.frombuffer(self.air_slots, np.int64)
        delays -= np.frombuffer(self.arrival_slots, np.int64)
        np.maximum(delays, 0, out=delays)
        return delays

    def delay_sum_slots(self) -> int:
        """Far cheaper than `delays` for a few packets, as it adds only those that are new."""
        if (burst := self._summed_bursts) < len(self.counts):
            packet = self._summed_packets
            self._sum_slots += sum(map(mul, self.start_slots[burst:], self.counts[burst:]))
            self._sum_slots += sum(self.air_slots[packet:]) - sum(self.arrival_slots[packet:])
            self._summed_bursts, self._summed_packets = len(self.counts), len(self.air_slots)
        return self._sum_slots


class FlowCounter:
    def __init__(self, flow: int, video: VideoJudge | None = None) -> None:
        self.offered = 0
        self.dropped: Counter[str] = Counter()
        self.cut_off = 0
        """Packets that were on their way when the run's last slot ended."""
        self._flow = flow
        self._video = video
        self._delivered = self._delivered_bytes = self._delay_sum_slots = 0
        self._delay_slots = Histogram()
        self._unfolded = _Deliveries()

    def drop(self, reason: str, packets: Packets) -> None:
        if count := len(packets):
            self.dropped[reason] += count

    def cut(self, packets: Packets) -> None:
        """They will not arrive before the run's last slot ends, and so count as queued."""
        self.cut_off += len(packets)

    def close(self, held: Iterable[Packets]) -> None:
        """The run has ended, with these packets still at this node."""

    def deliver(self, packets: Packets, start_slot: int, air_slots: Numbers) -> None:
        """Each packet is delivered its `air_slots` after `start_slot`."""
        unfolded = self._unfolded
        unfolded.start_slots.append(start_slot)
        unfolded.counts.append(len(air_slots))
        unfolded.air_slots += air_slots
        unfolded.arrival_slots += packets.arrival_slots
        self._delivered_bytes += packets.size_bytes
        if len(unfolded.air_slots) >= _FOLD_AT_PACKETS:
            self._fold()

    def fold(self) -> None:
        """Brings the histogram of delays up to date."""
        if self._unfolded.counts:
            self._fold()

    def tally(self, queued: int) -> FlowTally:
        """The histogram lacks the packets since the last `fold`. The sums never do."""
        return FlowTally(
            self._flow,
            self.offered,
            self._delivered + len(self._unfolded.air_slots),
            self._delivered_bytes,
            self._delay_sum_slots + self._unfolded.delay_sum_slots(),
            queued + self.cut_off,
            dict(self.dropped),
            self._delay_slots,
            self._video.tally if self._video else None,
        )

    def _fold(self) -> NDArray[np.int64]:
        """Returns the delays that it has counted."""
        folded, self._unfolded = self._unfolded, _Deliveries()
        delays = folded.delays()
        self._delivered += len(delays)
        self._delay_sum_slots += int(np.add.reduce(delays))
        self._delay_slots += Histogram.of(delays)
        if self._video:
            self._video.note(np.asarray(folded.arrival_slots), delays)
        return delays


class RecordingCounter(FlowCounter):
    """Also keeps each packet that it counts, for the next tally."""

    def __init__(self, flow: int, video: VideoJudge | None = None) -> None:
        super().__init__(flow, video)
        self._logbook = Logbook()

    def drop(self, reason: str, packets: Packets) -> None:
        self._logbook.note(reason, packets)
        super().drop(reason, packets)

    def cut(self, packets: Packets) -> None:
        self._logbook.note(QUEUED, packets)
        super().cut(packets)

    def close(self, held: Iterable[Packets]) -> None:
        for packets in held:
            self._logbook.note(QUEUED, packets)
        self._logbook.close()

    def deliver(self, packets: Packets, start_slot: int, air_slots: Numbers) -> None:
        self._logbook.note(DELIVERED, packets)
        super().deliver(packets, start_slot, air_slots)

    def tally(self, queued: int) -> FlowTally:
        self.fold()  # a recorded packet goes with its delay
        counts = super().tally(queued)
        return replace(counts, settled=tuple(self._logbook.take()))

    def _fold(self) -> NDArray[np.int64]:
        delays = super()._fold()
        self._logbook.note_delays(delays)
        return delays


def make_counter(setup: Setup, flow: int) -> FlowCounter:
    is_video = setup.flow(flow).traffic == "video"
    video = VideoJudge(VideoFrames(setup.flow(flow))) if is_video else None
    return (RecordingCounter if setup.records_packets else FlowCounter)(flow, video)
