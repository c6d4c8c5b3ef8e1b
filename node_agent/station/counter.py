"""What one agent has seen of one flow. Delays are folded in bulk, to keep small frames cheap."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from node_agent.station.logbook import Logbook
from node_agent.station.video import VideoJudge
from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import FlowTally
from pnc.protocol.packets import Numbers, Packets
from pnc.protocol.settled import DELIVERED, QUEUED
from pnc.protocol.setup import Setup
from pnc.protocol.video import VideoFrames

_FOLD_AT_PACKETS = 2048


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
        self._unfolded: list[tuple[int, Numbers, Numbers]] = []
        """Of each burst: its first slot, and its packets' air slots and slots of arrival."""
        self._folded_packets = 0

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
            self._video.tally if self._video else None,
        )

    def _fold(self) -> NDArray[np.int64]:
        """Returns the delays that it has counted."""
        start_slots, air_slots, arrival_slots = zip(*self._unfolded, strict=True)
        self._unfolded, self._folded_packets = [], self._delivered
        delays = np.array(start_slots).repeat(list(map(len, air_slots)))
        delays += np.frombuffer(b"".join(air_slots), np.int64)
        arrivals = np.frombuffer(b"".join(arrival_slots), np.int64)
        delays -= arrivals
        np.maximum(delays, 0, out=delays)
        self._delay_sum_slots += int(np.add.reduce(delays))
        self._delay_slots += Histogram.of(delays)
        if self._video:
            self._video.note(arrivals, delays)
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
