"""The frame loop in real or slowed time.

A poll stands until the agent has something to report, so an idle piconet sends no messages. The
round for the next frame runs during the current one. A frame never starts before its packets
arrived, and the PNC never runs more than a few frames ahead of an agent.
"""

from collections import defaultdict, deque
from collections.abc import Iterable

from pnc.control.controller import Absence, Controller
from pnc.control.history import Thinned
from pnc.frame.planner import Frame, Planner
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Report, Status

LEAD_US = 600
"""Wall time allowed for each of the round's two steps: agent to PNC, and PNC to receiver."""
_FRAMES_AHEAD = 12
_ROUND_SLOTS = 100
"""Idle air before a frame, up to this, is not held against the host."""
_SHORT_RUN_SLOTS = 100_000
"""A few stray packets say nothing of the host, so a share is of at least this many slots."""
_MAX_CLOCK_ERROR_US = 1_000_000


class PacedController(Controller):
    def __init__(self, planner: Planner, slowdown: float) -> None:
        super().__init__(planner)
        self.ends_when_drained = True
        self.lag_samples: Thinned[tuple[int, int]] = Thinned(
            400, 1, lambda first, later: (later[0], max(first[1], later[1]))
        )
        """(slot, the worst lag in µs since the sample before)."""
        self._wall_slot_us = planner.setup.slot_us * slowdown
        self._lead_slots = int(LEAD_US / self._wall_slot_us)
        self._idle_slots = self._busy_slots = 0
        self._last_grant: dict[int, int] = defaultdict(int)
        self._polled_again: set[int] = set()
        self._unfinished: dict[int, deque[int]] = defaultdict(deque)
        self._carriers: dict[int, set[int]] = {}
        self._drained: set[int] = set()
        self._status_slots = [0] * len(planner.setup.names)
        self._push(sorted(self.present), None, 0)

    @property
    def idle_share(self) -> float:
        """Of the time in which packets waited, how much the air stood idle for the host."""
        return self._idle_slots / max(self._idle_slots + self._busy_slots, _SHORT_RUN_SLOTS)

    def advance(self, now_slot: float) -> float | None:
        limit = self.setup.slots
        if self.ending:
            return None
        if limit is not None and now_slot >= limit:
            self._finish(limit)
            return None
        if limit is None and self.ends_when_drained and self._drained >= self.present:
            self._finish(self.slot)
            return None
        if not self._reports or (limit is not None and self.slot >= limit):
            return limit
        plan_slot = self.slot - self._lead_slots
        if now_slot >= plan_slot:
            self._start_frame()
            return limit
        early = sorted(self._reports.keys() - self._polled_again)
        if early and now_slot < plan_slot - self._lead_slots:
            # These came early in a long frame. Ask again near its end, for what arrives meanwhile.
            self._polled_again.update(early)
            self._push(early, None, plan_slot - self._lead_slots)
        return plan_slot

    def note_done(self, node: int, frame: int) -> None:
        unfinished = self._unfinished[node]
        while unfinished and unfinished[0] <= frame:
            unfinished.popleft()

    def note_status(self, node: int, status: Status, now_slot: float) -> None:
        self._check_time(status.slot, now_slot)
        self.note_done(node, status.done_frame)
        drained = status.drained and not self._unfinished[node]
        (self._drained.add if drained else self._drained.discard)(node)
        self._status_slots[node] = status.slot
        latest = max(self._status_slots)
        self.lag_samples.add(latest, (latest, status.host.recent_lag_us))
        # A drained agent's counts hold until its next orders. The others' hold up to their slot.
        counted = min((self._status_slots[n] for n in self.present - self._drained), default=latest)
        if counted > self._tally_slot and not self.ending:
            self._sample(counted)

    def lose(self, node: int, now_slot: float) -> None:
        super().lose(node, now_slot)
        self._unfinished.pop(node, None)
        self._drained.discard(node)

    def rejoin(self, node: int, now_slot: float) -> None:
        self.present.add(node)
        self.planner.air.set_lost(node, False)
        self.absences.append(Absence(max(self.slot, int(now_slot)), "rejoined", node))
        self._push([node], None, 0)

    def _accept(self, node: int, report: Report, now_slot: float) -> None:
        self._check_time(report.slot, now_slot)
        self.note_done(node, report.done_frame)
        # An older report counts packets that have been granted since. Its successor is coming.
        if report.frame >= self._last_grant[node] and report.backlogs:
            self._reports[node] = report

    def _check_time(self, slot: int, now_slot: float) -> None:
        if (slot - now_slot) * self._wall_slot_us > _MAX_CLOCK_ERROR_US:
            raise PeerError("a message from the future")

    def _note_idle(self, frame: Frame, reports: Iterable[Report]) -> None:
        """The model starts a frame as soon as a packet waits. A host needs a control round."""
        waiting_since = min(
            backlog.oldest_slot
            for report in reports
            for backlog in report.backlogs
            if backlog.flow not in frame.fit.unroutable
        )
        idle_slots = frame.start_slot - max(self.slot, waiting_since)
        self._idle_slots += max(idle_slots - _ROUND_SLOTS, 0)
        self._busy_slots += frame.end_slot - frame.start_slot

    def _start_frame(self) -> None:
        behind = {node for node, frames in self._unfinished.items() if len(frames) >= _FRAMES_AHEAD}
        reports = {
            node: report
            for node, report in self._reports.items()
            if not behind or behind.isdisjoint(self._carriers.get(node, ()))
        }
        if not reports:
            return
        start_slot = max(self.slot, *(report.slot for report in reports.values()))
        frame = self._plan(start_slot, [each for one in reports.values() for each in one.backlogs])
        if frame.orders:
            self._note_idle(frame, reports.values())
        self.slot = frame.end_slot
        poll_slot = max(self.slot - 2 * self._lead_slots, 0)
        # Receivers are told last: they have nothing to do until a burst comes.
        self._push([*reports, *(frame.orders.keys() - reports.keys())], frame, poll_slot)
        self._polled_again.clear()
        for node in reports:
            del self._reports[node]
            self._last_grant[node] = self._frame
            self._carriers[node] = set()
        for node, orders in frame.orders.items():
            self._unfinished[node].append(self._frame)
            self._drained.discard(node)
            for order in orders:
                self._carriers[self.setup.flow(order.flow).source].add(node)
