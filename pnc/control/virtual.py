"""The frame loop on the virtual clock: one control round a frame, and idle time skipped.

Nothing is decided until every polled agent has answered, so the order and the timing of messages
cannot change a result.
"""

from collections.abc import Sequence

from pnc.control.controller import Controller
from pnc.frame.planner import Frame, Planner
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Backlog, Report

_POLLS_PER_TALLY = 128
"""At most. It bounds how stale a status is, and what a lost agent leaves uncounted."""


class VirtualController(Controller):
    def __init__(self, planner: Planner) -> None:
        super().__init__(planner)
        self._polled: set[int] = set()
        self._sampling = False
        self._stuck: set[int] = set()
        """Flows that had no route when they last had packets."""
        self._poll(self.present, None)

    def advance(self, now_slot: float = 0) -> None:
        if self._polled or self.ending:
            return
        if self._sampling:
            self._sample(self.slot)
        backlogs = [backlog for report in self._reports.values() for backlog in report.backlogs]
        frame = self._plan(self.slot, backlogs) if backlogs else None
        end_slot = frame.end_slot if frame else self.slot
        wake_slot = self._next_work(frame, backlogs)
        limit = self.setup.slots
        if wake_slot is None or (limit is not None and max(wake_slot, end_slot) >= limit):
            self._finish(limit or end_slot, frame)
            return
        self.slot = slot = max(wake_slot, end_slot)
        nodes = {
            node
            for node, report in self._reports.items()
            if report.backlogs
            or (report.next_arrival_slot is not None and report.next_arrival_slot <= slot)
        }
        self._poll(nodes.union(frame.orders) if frame else nodes, frame)

    def lose(self, node: int, now_slot: float) -> None:
        super().lose(node, now_slot)
        if node not in self.present:
            self.stop(now_slot, f"agent {self.setup.names[node]!r} was lost")

    def _accept(self, node: int, report: Report, now_slot: float) -> None:
        if node not in self._polled or report.frame != self._frame:
            raise PeerError("a report that answers no poll")
        self._polled.remove(node)
        self._reports[node] = report

    def _poll(self, nodes: set[int], frame: Frame | None) -> None:
        self._sampling = self.slot >= self.samples.next_due or not self._frame % _POLLS_PER_TALLY
        self._polled = set(self.present if self._sampling else nodes)
        self._push(sorted(self._polled), frame, self.slot, self._sampling)

    def _next_work(self, frame: Frame | None, backlogs: Sequence[Backlog]) -> int | None:
        """The first slot at which a poll could find something to send or to drop."""
        slots = [
            max(report.next_arrival_slot, self.slot + 1)
            for report in self._reports.values()
            if report.next_arrival_slot is not None
        ]
        if frame is None:
            return min(slots, default=None)
        was_stuck, stuck = self._stuck, frame.fit.unroutable
        self._stuck = was_stuck.difference([backlog.flow for backlog in backlogs]).union(stuck)
        carried = sum(frame.fit.schedule.carried().values())
        routable = [backlog for backlog in backlogs if backlog.flow not in stuck]
        too_old = frame.end_slot - self.setup.delay_threshold_slots
        # A source keeps back what would be too late, so an old backlog may outlast its grant.
        # And it does not announce the next arrival of a flow that was stuck.
        if carried < sum(backlog.packets for backlog in routable) or any(
            backlog.oldest_slot < too_old or backlog.flow in was_stuck for backlog in routable
        ):
            return frame.end_slot
        if stuck:
            oldest = min(backlog.oldest_slot for backlog in backlogs if backlog.flow in stuck)
            expiry = oldest + self.setup.delay_threshold_slots
            slots.append(max(expiry, self.slot + self.setup.max_frame_slots))
            if change := self.planner.air.room.next_change(self.slot):
                slots.append(change)
        return min(slots, default=None)
