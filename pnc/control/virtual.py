"""The frame loop on the virtual clock: one control round a frame, and idle time skipped.

Nothing is decided until every polled agent has answered, so the order and the timing of messages
cannot change a result.
"""

from collections.abc import Iterable, Sequence

from pnc.control.controller import Controller
from pnc.frame.planner import Frame, Planner
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Backlog, FlowTally, Report

_POLLS_PER_TALLY = 128
"""At most. It bounds how stale a status is, and what a lost agent leaves uncounted."""
NEVER = 2**62


class VirtualController(Controller):
    def __init__(self, planner: Planner) -> None:
        super().__init__(planner)
        self._polled: set[int] = set()
        self._sampling = False
        self._backlogs: list[Backlog] = []
        self._backlogged: set[int] = set()
        """The nodes that have reported those. Each is polled again in the next round."""
        self._arrival_slots = [NEVER] * len(self.setup.names)
        """By node, when its next packet comes."""
        self._stuck: set[int] = set()
        """Flows that had no route when they last had packets."""
        self.pause_slot = NEVER
        """Idle time is not skipped beyond this slot, so that a driver can stop there."""
        self._poll(set(self.present), None)

    def advance(self, now_slot: float = 0) -> None:
        if self._polled or self._finishing is not None:
            return
        if self._sampling:
            self._sample(self.slot)
        backlogs, nodes = self._backlogs, self._backlogged
        self._backlogs, self._backlogged = [], set()
        frame = self._plan(self.slot, backlogs) if backlogs else None
        end_slot = frame.end_slot if frame else self.slot
        slot, limit = max(self._next_work(frame, backlogs), end_slot), self.setup.slots
        if slot > self.pause_slot and (limit is not None or slot < NEVER):
            slot = max(self.pause_slot, end_slot)
        if slot >= (NEVER if limit is None else limit):
            self._finish(limit or end_slot, frame)
            return
        self.slot = slot
        if frame:
            nodes.update(self._told_of(frame))
        for node, arrival_slot in enumerate(self._arrival_slots):
            if arrival_slot <= slot:
                nodes.add(node)
        self._poll(nodes, frame)

    def note_all_tallies(self, tallies: Iterable[tuple[FlowTally, ...]]) -> None:
        """From a driver that can ask every agent between two rounds. They count up to now."""
        for node, tally in enumerate(tallies):
            self.note_tally(node, tally)
        self._tally_slot = self.slot

    def expect_arrival(self, node: int, slot: int) -> None:
        """For a driver that has changed one of the node's sources between two rounds."""
        self._arrival_slots[node] = min(self._arrival_slots[node], slot)

    def lose(self, node: int, now_slot: float) -> None:
        super().lose(node, now_slot)
        if node not in self.present:
            self.stop(now_slot, f"agent {self.setup.names[node]!r} was lost")

    def _check(self, node: int, report: Report) -> None:
        super()._check(node, report)
        if not self.ending and (node not in self._polled or report.frame != self._frame):
            raise PeerError("a report that answers no poll")

    def _accept(self, node: int, report: Report, now_slot: float) -> None:
        self._polled.remove(node)
        arrival_slot = report.next_arrival_slot
        self._arrival_slots[node] = NEVER if arrival_slot is None else arrival_slot
        if report.backlogs:
            self._backlogs += report.backlogs
            self._backlogged.add(node)

    def _told_of(self, frame: Frame) -> Iterable[int]:
        """The nodes that get a push for the frame's sake, whether or not they have packets."""
        return frame.orders

    def _poll(self, nodes: set[int], frame: Frame | None) -> None:
        self._sampling = self.slot >= self.samples.next_due or not self._frame % _POLLS_PER_TALLY
        self._polled = set(self.present) if self._sampling else nodes
        self._push(sorted(self._polled), frame, self.slot, self._sampling)

    def _next_work(self, frame: Frame | None, backlogs: Sequence[Backlog]) -> int:
        """The first slot at which a poll could find something to send or to drop."""
        arrival_slot = max(min(self._arrival_slots), self.slot + 1)
        if frame is None:
            return arrival_slot
        was_stuck, stuck = self._stuck, frame.fit.unroutable
        if was_stuck or stuck:
            self._stuck = was_stuck.difference([each.flow for each in backlogs]).union(stuck)
        if arrival_slot <= frame.end_slot or self._leaves_work(frame, backlogs, was_stuck):
            return frame.end_slot
        if not stuck:
            return arrival_slot
        oldest_slot = min(backlog.oldest_slot for backlog in backlogs if backlog.flow in stuck)
        expiry_slot = oldest_slot + self.setup.delay_threshold_slots
        retry_slot = max(expiry_slot, self.slot + self.setup.max_frame_slots)
        return min(arrival_slot, retry_slot, self.planner.next_chance(self.slot) or NEVER)

    def _leaves_work(self, frame: Frame, backlogs: Sequence[Backlog], was_stuck: set[int]) -> bool:
        """Whether a flow that has a route may still have packets when the frame ends.

        A source keeps back what would be too late, so an old backlog may outlast its grant. And it
        does not announce the next arrival of a flow that was stuck.
        """
        too_old, fit = frame.end_slot - self.setup.delay_threshold_slots, frame.fit
        for backlog in backlogs:
            if backlog.flow not in fit.unroutable and (
                fit.carried.get(backlog.flow, 0) < backlog.packets
                or backlog.oldest_slot < too_old
                or backlog.flow in was_stuck
            ):
                return True
        return False
