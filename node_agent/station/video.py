"""Counts, at a video flow's destination, the video frames whose every packet met the deadline."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from pnc.protocol.messages import VideoTally
from pnc.protocol.video import VideoFrames

_MOST_UNFINISHED = 4096


class VideoJudge:
    def __init__(self, frames: VideoFrames) -> None:
        self.tally = VideoTally()
        self._frames = frames
        self._timely_packets: Counter[int] = Counter()
        """By the number of each video frame that is not whole yet."""

    def note(self, arrival_slots: NDArray[np.int64], delay_slots: NDArray[np.int64]) -> None:
        frames, timely = self._frames, self._timely_packets
        numbers = frames.numbers_at(arrival_slots[delay_slots <= frames.deadline_slots])
        for number, packets in np.transpose(np.unique(numbers, return_counts=True)).tolist():
            timely[number] += packets
            if timely[number] >= frames.packets:
                del timely[number]
                self.tally = VideoTally(self.tally.on_time + 1, max(self.tally.settled, number + 1))
        # A flow is served in order, so the oldest of so many will never be whole.
        for number in sorted(timely)[:-_MOST_UNFINISHED]:
            del timely[number]
