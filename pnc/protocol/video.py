"""The video frames of a flow, on which its source, its destination and the PNC agree.

All the packets of a video frame arrive in one slot, and no other frame's do. So a packet's slot of
arrival tells which frame it belongs to.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pnc.protocol.setup import FlowSetup

EDGE_SLACK = 1e-7
"""Keeps a packet that is due on a slot's edge out of the slot before."""


class VideoFrames:
    def __init__(self, flow: FlowSetup) -> None:
        self.deadline_slots = flow.deadline_slots
        self.packets = max(round(flow.packets_per_slot * flow.video_interval_slots), 1)
        """Of each video frame."""
        self._interval_slots = flow.video_interval_slots
        self._start_slot = flow.start_slot

    def time_of(self, number: int) -> float:
        """In slots from the flow's start."""
        return number * self._interval_slots + EDGE_SLACK

    def numbers_at(self, arrival_slots: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.ceil(self._intervals_by(arrival_slots)).astype(np.int64) - 1

    def due_by(self, slot: int) -> int:
        """How many have had their deadline by then."""
        return max(math.ceil(self._intervals_by(np.array(slot - self.deadline_slots))), 0)

    def _intervals_by(self, slots: NDArray[np.int64]) -> NDArray[np.float64]:
        """From the flow's start to the end of each slot."""
        return (slots + 1 - self._start_slot - EDGE_SLACK) / self._interval_slots
