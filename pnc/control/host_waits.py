"""Counts the slots in which a node's packets waited for the host, and not for the model.

In the model, packets are in the first frame that starts after they arrived. Any longer wait is the
host's, whether the air stood idle meanwhile or other nodes used it.
"""

from typing import NamedTuple

from pnc.frame.planner import Frame
from pnc.protocol.setup import Setup

_ROUND_SLOTS = 100
"""A real program's packets may wait so long for a short frame. It sees more than that as lag."""
_FEW_REAL_SLOTS = 100_000
_FEW_SYNTHETIC_SLOTS = 1000
"""A few stray packets say nothing of the host, so a share is of at least this many slots."""


class LagSample(NamedTuple):
    slot: int
    lag_us: int
    """The worst since the sample before."""

    def up_to(self, later: "LagSample") -> "LagSample":
        return LagSample(later.slot, max(self.lag_us, later.lag_us))


class HostWaits:
    def __init__(self, setup: Setup) -> None:
        nodes = len(setup.names)
        self._synthetic = {flow.source for flow in setup.flows if flow.traffic != "real"}
        self._lost_slots = [0] * nodes
        self._served_slots = [0] * nodes
        self._served_until_slots = [0] * nodes
        self._last_frame = range(0)
        self._missed_since: dict[int, int] = {}

    def note_missed(self, node: int, slot: int) -> None:
        """The node had packets at this slot, and the frames go on without its report."""
        self._missed_since.setdefault(node, slot)

    def forget(self, node: int) -> None:
        """It turned out to have nothing that could be sent, or its agent is lost."""
        self._missed_since.pop(node, None)

    def excuse(self, node: int, end_slot: int) -> None:
        """Its packets had no route, so their wait up to this slot is the model's."""
        self.forget(node)
        self._served_until_slots[node] = end_slot

    def has_waited(self, node: int, oldest_slot: int | None, start_slot: int) -> bool:
        """Whether the model would have served the node before a frame that starts at this slot.

        `oldest_slot` is the arrival of its oldest packet that has a route, if any has.
        """
        if node in self._missed_since:
            return True
        return oldest_slot is not None and self._due_slot(node, oldest_slot) < start_slot

    def note_frame(self, frame: Frame, oldest_slots: dict[int, int]) -> None:
        """`oldest_slots` has, for each node in the frame, the arrival of its oldest packet."""
        frame_slots = frame.end_slot - frame.start_slot
        for node, oldest_slot in oldest_slots.items():
            is_leftover = oldest_slot < self._served_until_slots[node] - len(self._last_frame)
            lost_slots = frame.start_slot - self._due_slot(node, oldest_slot)
            if node not in self._synthetic and frame_slots < _ROUND_SLOTS and not is_leftover:
                lost_slots -= _ROUND_SLOTS
            self._lost_slots[node] += max(lost_slots, 0)
            self._served_slots[node] += frame_slots
            self._served_until_slots[node] = frame.end_slot
            self._missed_since.pop(node, None)
        self._last_frame = range(frame.start_slot, frame.end_slot)

    def share(self, slot: int) -> float:
        """For the node that fared worst: of the time in which it had packets, the part lost."""
        shares = []
        for node, lost_slots in enumerate(self._lost_slots):
            lost_slots += max(slot - self._missed_since.get(node, slot), 0)
            few_slots = _FEW_SYNTHETIC_SLOTS if node in self._synthetic else _FEW_REAL_SLOTS
            shares.append(
                lost_slots / max(lost_slots + self._served_slots[node], min(few_slots, slot), 1)
            )
        return max(shares)

    def _due_slot(self, node: int, oldest_slot: int) -> int:
        """The start of the frame in which the model serves the node."""
        slot = max(oldest_slot, self._served_until_slots[node])
        return self._last_frame.stop if slot in self._last_frame[1:] else slot
