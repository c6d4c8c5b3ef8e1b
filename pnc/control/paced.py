"""The frame loop in real or slowed time.

The PNC follows one control round behind the wall clock. When a frame ends, the agents report what
had arrived by that slot, and the next frame is planned to start at that same slot, although it has
passed by then. So the frames are those of the virtual clock, and a late report costs lag, not air.

That cannot go on while frames are shorter than a round. Once the PNC is too far behind, it plans
several frames at once from a long backlog that it knows of. Failing that, it asks for all that has
arrived by now, and starts the frame there. The slots that it skips are counted.

A poll stands until the agent has something to report, so an idle piconet sends no messages. A frame
never starts before its packets arrived, and the PNC stays within a few frames of each agent.
"""

from collections import defaultdict, deque

from pnc.control.controller import Absence, Controller
from pnc.control.history import Thinned
from pnc.control.host_waits import HostWaits, LagSample
from pnc.control.leftovers import (
    MOST_FRAMES_A_ROUND,
    Reports,
    as_good_as_new,
    is_backlogged,
    leftovers,
)
from pnc.frame.planner import Frame, Planner
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Push, Report, Status

PATIENCE_SLOTS = 2000
"""How long a frame waits for an agent that is known to have packets, before it goes without."""
_BEHIND_FRAMES = 2
"""The PNC keeps to the model's frames while it is at most so many frames behind, and some slots."""
_BEHIND_SLOTS_PER_SLOWDOWN, _MOST_BEHIND_SLOTS = 10, 500
"""Few in real time, where programs feel the lag, and more in a run that is slowed to be exact."""
_OLD_AGENTS_LEAD_US = 600
"""An agent of revision 1 reports all that it has. It is polled early, so that none is too new."""
_FRAMES_AHEAD = 12
_MAX_CLOCK_ERROR_US = 1_000_000
_LAG_SAMPLES = 400


class PacedController(Controller):
    def __init__(self, planner: Planner, slowdown: float) -> None:
        super().__init__(planner)
        self.ends_when_drained = True
        self.lag_samples: Thinned[LagSample] = Thinned(_LAG_SAMPLES, 1, LagSample.up_to)
        self._wall_slot_us = self.setup.slot_us * slowdown
        self._behind_slots = min(_BEHIND_SLOTS_PER_SLOWDOWN * slowdown, _MOST_BEHIND_SLOTS)
        self._host_waits = HostWaits(self.setup)
        self._exact = True
        """Whether the next frame starts where the model starts it."""
        self._backlogged = False
        """Whether the last frame left enough behind for several more."""
        self._from_leftovers = False
        """Whether it was planned without new reports."""
        self._due_slots = {flow.source: 0 for flow in self.setup.flows if flow.traffic != "real"}
        """For each node that is known to have something to report, from which slot."""
        self._polled_at_slot = self._now_slot = 0.0
        self._polled_for: dict[int, int] = {}
        """The slot for which each node was last asked to report."""
        self._fresh_from_frame: dict[int, int] = defaultdict(int)
        """A report made before this push is out of date, and its successor is coming."""
        self._old_agents: set[int] = set()
        self._silent: set[int] = set()
        """They kept a frame waiting in vain. No frame waits for them again until they report."""
        self._parked: set[int] = set()
        """They are hindered, and are polled again once that is over."""
        self._stuck: set[int] = set()
        """Flows that had no route when they were last reported."""
        self._unfinished: dict[int, deque[int]] = defaultdict(deque)
        self._carriers: dict[int, set[int]] = {}
        self._drained: set[int] = set()
        self._status_slots = [0] * len(self.setup.names)
        self._frame += 1
        for node in sorted(self.present):
            self._poll(node)

    @property
    def idle_share(self) -> float:
        """Of the time in which a node had packets, the most that the host kept it off the air."""
        return self._host_waits.share(self.slot if self.ending else int(self._now_slot))

    def advance(self, now_slot: float) -> float | None:
        self._now_slot, limit = now_slot, self.setup.slots
        if self.ending:
            return None
        if limit is None and self.ends_when_drained and self._drained >= self.present:
            self._finish(self.slot)
            return None
        if self._parked:
            self._poll_anew([node for node in self._parked if not self._is_hindered(node)])
        while (start_slot := self._next_start()) is not None:
            if now_slot < self.slot:
                # Those that reported during the frame may get more packets before it ends.
                self._poll_anew([n for n in self._reports if self._polled_for[n] < self.slot])
            due = [node for node, slot in self._due_slots.items() if slot <= start_slot]
            if awaited := [node for node in due if node not in self._reports]:
                deadline_slot = max(start_slot, self._polled_at_slot) + PATIENCE_SLOTS
                if now_slot < deadline_slot:
                    return deadline_slot
                self._go_without(awaited, self._silent)
            elif now_slot < self.slot:
                return self.slot
            elif hindered := [node for node in due if self._is_hindered(node)]:
                self._go_without(hindered, self._parked)
            else:
                self._start_frames(start_slot, {node: self._reports.pop(node) for node in due})
        if limit is not None and now_slot >= limit:
            self._finish(limit)
            return None
        return limit

    def note_revision(self, node: int, revision: int) -> None:
        self._old_agents.discard(node)
        if revision == 1:
            self._old_agents.add(node)
            self._due_slots.pop(node, None)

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
        self.lag_samples.add(latest, LagSample(latest, status.host.recent_lag_us))
        # A drained agent's counts hold until its next orders. The others' hold up to their slot.
        counted = min((self._status_slots[n] for n in self.present - self._drained), default=latest)
        if counted > self._tally_slot and not self.ending:
            self._sample(counted)

    def lose(self, node: int, now_slot: float) -> None:
        super().lose(node, now_slot)
        self._unfinished.pop(node, None)
        self._due_slots.pop(node, None)
        self._drained.discard(node)
        self._parked.discard(node)
        self._host_waits.forget(node)

    def rejoin(self, node: int, now_slot: float) -> None:
        self.present.add(node)
        self.planner.true_room.set_lost(node, False)
        self.absences.append(Absence(max(self.slot, int(now_slot)), "rejoined", node))
        self._frame += 1
        self._poll(node)

    def _accept(self, node: int, report: Report, now_slot: float) -> None:
        self._check_time(report.slot, now_slot)
        self.note_done(node, report.done_frame)
        self._silent.discard(node)
        if report.backlogs:
            self._drained.discard(node)
        if report.frame < self._fresh_from_frame[node] or node in self._parked:
            return
        if report.backlogs:
            self._reports[node] = report
            # One that is not exact is in the next frame, which starts after its newest packet.
            self._due_slots[node] = report.slot if report.exact else min(report.slot, self.slot)
        else:
            self._reports.pop(node, None)
            self._host_waits.forget(node)
            self._expect(node, report.next_arrival_slot)

    def _check_time(self, slot: int, now_slot: float) -> None:
        if (slot - now_slot) * self._wall_slot_us > _MAX_CLOCK_ERROR_US:
            raise PeerError("a message from the future")

    def _expect(self, node: int, slot: int | None) -> None:
        if slot is None:
            self._due_slots.pop(node, None)
        else:
            self._due_slots[node] = slot

    def _next_start(self) -> int | None:
        """None while no node is known to have packets before the run ends."""
        if not self._due_slots:
            return None
        newest_slots = [
            report.slot
            for node, report in self._reports.items()
            if not (self._exact and report.exact)
        ]
        start_slot = max(self.slot, min(self._due_slots.values()), *newest_slots)
        return start_slot if start_slot < self.setup.end_slot else None

    def _is_hindered(self, node: int) -> bool:
        """Whether its last packets went by way of an agent that is far behind."""
        carriers = self._carriers.get(node, ())
        return any(len(self._unfinished[each]) >= _FRAMES_AHEAD for each in carriers)

    def _go_without(self, nodes: list[int], left_out: set[int]) -> None:
        left_out.update(nodes)
        for node in nodes:
            self._reports.pop(node, None)
            self._host_waits.note_missed(node, max(self._due_slots.pop(node), self.slot))

    def _poll_anew(self, nodes: list[int]) -> None:
        self._frame += bool(nodes)
        for node in nodes:
            self._parked.discard(node)
            self._due_slots[node] = self.slot
            self._poll(node)

    def _start_frames(self, start_slot: int, reports: Reports) -> None:
        """One frame; and if the PNC is too far behind, more from what that one leaves."""
        left = in_view = reports
        reported_slot = start_slot
        for number in range(1, MOST_FRAMES_A_ROUND + 1):
            frame = self._plan(start_slot, [each for one in left.values() for each in one.backlogs])
            self.slot = start_slot = frame.end_slot
            was_stuck = frozenset(self._stuck)
            on_time = self._count_host_waits(frame, in_view)
            if self._from_leftovers:  # the last frame was, and so it may have missed any flow
                on_time.clear()
            self._from_leftovers = number > 1
            self._note_lag(frame)
            self._backlogged = not self._old_agents and is_backlogged(left, frame.fit.carried)
            goes_on = number < MOST_FRAMES_A_ROUND and self._must_catch_up()
            next_left = leftovers(left, frame.fit.carried) if goes_on else {}
            self._exact |= bool(next_left)
            self._push_frame(frame, left, was_stuck, on_time)
            if not next_left:
                return
            left, unasked_slots = next_left, range(reported_slot + 1, start_slot + 1)
            in_view = as_good_as_new(left, reports, self.setup, unasked_slots)

    def _must_catch_up(self) -> bool:
        """Once the PNC has begun to, it goes on to the present."""
        is_behind = self._now_slot > self.slot if self._from_leftovers else not self._exact
        return self._backlogged and is_behind and self.slot < self.setup.end_slot

    def _note_lag(self, frame: Frame) -> None:
        if frame_slots := frame.end_slot - frame.start_slot:
            behind_slots = self._now_slot - frame.end_slot
            self._exact = behind_slots <= _BEHIND_FRAMES * frame_slots + self._behind_slots

    def _push_frame(
        self, frame: Frame, reports: Reports, was_stuck: frozenset[int], on_time: set[int]
    ) -> None:
        self._frame += 1
        for node, report in reports.items():
            self._expect(node, self._next_work(report, frame, was_stuck))
            self._fresh_from_frame[node] = self._frame
            self._carriers[node] = set()
        self._note_orders(frame)
        waiting = [node for node, slot in self._due_slots.items() if slot <= frame.end_slot]
        # Sources are told first: a receiver has nothing to do until a burst comes.
        for node in dict.fromkeys([*reports, *frame.orders, *waiting]):
            took_report = node in reports and not self._from_leftovers
            self._poll(node, frame, took_report, on_time=node in on_time)

    def _count_host_waits(self, frame: Frame, reports: Reports) -> set[int]:
        """Returns the nodes that the host has not kept waiting for this frame.

        The wait of a flow that has no route, or had none until now, is not the host's.
        """
        stuck, oldest_slots, on_time = self._stuck.union(frame.fit.unroutable), {}, set()
        for node, report in reports.items():
            slots = [each.oldest_slot for each in report.backlogs if each.flow not in stuck]
            oldest_slot = min(slots, default=None)
            if self._exact and not self._host_waits.has_waited(node, oldest_slot, frame.start_slot):
                on_time.add(node)
            if slots:
                oldest_slots[node] = min(slots)
            else:
                self._host_waits.excuse(node, frame.end_slot)
            if self._stuck:
                self._stuck.difference_update([each.flow for each in report.backlogs])
        self._stuck.update(frame.fit.unroutable)
        self._host_waits.note_frame(frame, oldest_slots)
        return on_time

    def _next_work(self, report: Report, frame: Frame, was_stuck: frozenset[int]) -> int | None:
        """The first slot at which the node that made this report can have something to send."""
        carried = frame.fit.carried
        too_old = frame.end_slot - self.setup.delay_threshold_slots
        slots = [report.next_arrival_slot]
        for backlog in report.backlogs:
            if backlog.flow in self._stuck:
                slots.append(self.planner.next_chance(frame.start_slot))
            # A source keeps back what would be too late, so an old backlog may outlast its grant.
            # And it does not announce the next arrival of a flow that was stuck.
            elif (
                carried.get(backlog.flow, 0) < backlog.packets
                or backlog.oldest_slot < too_old
                or backlog.flow in was_stuck
            ):
                return frame.end_slot
        return min([slot for slot in slots if slot is not None], default=None)

    def _note_orders(self, frame: Frame) -> None:
        left_out = self._silent | self._parked
        for node, orders in frame.orders.items():
            self._unfinished[node].append(self._frame)
            self._drained.discard(node)
            for order in orders:
                flow = self.setup.flow(order.flow)
                self._carriers[flow.source].add(node)
                # A program may answer what it gets, so the next frame waits to hear of that.
                is_end = flow.traffic == "real" and node in (flow.source, flow.destination)
                if self._exact and is_end and node not in left_out:
                    self._due_slots[node] = frame.end_slot

    def _poll(
        self,
        node: int,
        frame: Frame | None = None,
        took_report: bool = False,
        on_time: bool = False,
    ) -> None:
        """Pushes the node's part of the frame, if any, and asks for its report at `self.slot`."""
        poll_slot = self.slot
        if node in self._old_agents:
            poll_slot = max(poll_slot - int(_OLD_AGENTS_LEAD_US / self._wall_slot_us), 0)
            if node not in self._reports:  # it is silent when it has nothing
                self._due_slots.pop(node, None)
        elif self._exact:
            self._reports.pop(node, None)
            self._fresh_from_frame[node] = self._frame
        self._polled_for[node] = self.slot
        push = Push(
            self._frame,
            frame.start_slot if frame else self.slot,
            self.slot,
            poll_slot,
            tuple(frame.orders.get(node, ())) if frame else (),
            tuple(frame.fit.unroutable) if frame else (),
            deferred=frame.deferred.get(node, ()) if frame else (),
            took_report=took_report,
            exact=self._exact,
            answer_slot=self._due_slots.get(node),
            on_time=on_time,
            backlogged=self._backlogged,
        )
        self._polled_at_slot = self._now_slot
        self.outbox.append((node, push))
