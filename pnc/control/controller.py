"""What the frame loop does on any clock: plan a frame, push it, keep the books, and finish.

A driver hands in reports, calls `advance`, and sends what it finds in `outbox`. The two
subclasses decide only when a frame starts and who is polled.
"""

import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from phy_model.events import Event
from pnc.control.course import Course
from pnc.control.history import History, Thinned
from pnc.control.ledger import Ledger, Sample
from pnc.frame.planner import Frame, Planner
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Ahead, Backlog, FlowTally, Push, Report, Settled
from pnc.protocol.settled import as_ahead, check_settled

_SAMPLES = 200
_MAX_ABSENCES = 10_000

_log = logging.getLogger(__name__)


class Absence(NamedTuple):
    at_slot: int
    kind: Literal["lost", "rejoined"]
    node: int


class Controller(ABC):
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.setup = setup = planner.setup
        self.outbox: list[tuple[int, Push]] = []
        self.ledger = Ledger()
        self.history = History(setup, planner.guard_slots)
        step = min(max((setup.slots or 0) // _SAMPLES, 1), setup.max_frame_slots)
        self.samples: Thinned[Sample] = Thinned(2 * _SAMPLES, step)
        self.course = Course(setup, planner.true_room, self.ledger, self.history, step)
        self.absences: deque[Absence] = deque(maxlen=_MAX_ABSENCES)
        self.live_events: list[Event] = []
        self.present = set(range(len(setup.names)))
        self.slot = 0
        """The next frame starts no earlier. Once the run is ending, its length."""
        self.stopped = False
        self.error: str | None = None
        self.had_faults = False
        self.frame_watchers: list[Callable[[Frame], None]] = []
        """Each is shown every frame that sends packets."""
        self.on_settled: Callable[[int, Settled], None] = lambda flow, settled: None
        self._ahead: dict[int, list[Ahead]] = {}
        self._frame = self._tally_slot = 0
        self._reports: dict[int, Report] = {}
        self._finishing: set[int] | None = None

    @property
    def ending(self) -> bool:
        return self._finishing is not None

    @property
    def done(self) -> bool:
        return self._finishing is not None and not self._finishing

    @property
    def counted_slot(self) -> int:
        """The slot up to which the agents' tallies count."""
        return self.slot if self.ending else self._tally_slot

    def receive(self, node: int, report: Report, now_slot: float = 0) -> None:
        """Raises `PeerError` for a report that the protocol does not allow."""
        self._check(node, report)
        self.believe(node, report, now_slot)

    def believe(self, node: int, report: Report, now_slot: float = 0) -> None:
        """As `receive`, for a report that comes from an agent in this process."""
        if report.backlogs:
            self.ledger.note_backlogs(node, report.backlogs)
        if report.tally is not None:
            self.note_tally(node, report.tally)
        if self._finishing is None:
            self._accept(node, report, now_slot)
        elif report.final:
            self._finishing.discard(node)
        elif self.stopped:  # it crossed with the stop, and the run's length must cover its packets
            self.slot = min(max(self.slot, report.slot), self.setup.end_slot)

    def note_tally(self, node: int, tally: tuple[FlowTally, ...]) -> None:
        if any(each.flow >= self.setup.flow_limit for each in tally):
            raise PeerError("a tally of a flow that does not exist")
        if self.setup.records_packets:
            self._hand_on_settled(node, tally)
        self.ledger.note_tally(node, tally)
        if tally and tally[0].failure:
            self.stop(0, tally[0].failure)

    def note_ahead(self, node: int, ahead: Ahead) -> None:
        if not self.setup.records_packets or ahead.flow >= self.setup.flow_limit:
            raise PeerError("packets that nobody records")
        check_settled(ahead.settled)
        self._ahead.setdefault(node, []).append(ahead)

    @abstractmethod
    def advance(self, now_slot: float) -> float | None:
        """Does what is due, and returns the slot at which to be called again, if any."""

    def change(self, make: Callable[[int], Event], now_slot: float) -> int:
        """Changes the room at the next frame boundary, and returns that slot."""
        self.slot = max(self.slot, int(now_slot))
        event = make(self.slot)
        self.planner.room.add_event(event)
        self.live_events.append(event)
        return self.slot

    def stop(self, now_slot: float, error: str | None = None) -> None:
        self.error = self.error or error
        if not self.ending:
            self.stopped = True
            self._finish(max(self.slot, int(now_slot)))

    def lose(self, node: int, now_slot: float) -> None:
        if self._finishing is not None and node not in self._finishing:
            return
        self.had_faults = True
        self.present.discard(node)
        self.ledger.close(node)
        self._ahead.pop(node, None)
        self.planner.true_room.set_lost(node, True)
        self.absences.append(Absence(max(self.slot, int(now_slot)), "lost", node))
        self._reports.pop(node, None)
        if self._finishing is not None:
            self._finishing.discard(node)

    @abstractmethod
    def _accept(self, node: int, report: Report, now_slot: float) -> None: ...

    def _hand_on_settled(self, node: int, tally: tuple[FlowTally, ...]) -> None:
        parts = as_ahead(tally)
        for part in parts:
            check_settled(part.settled)
        for part in self._ahead.pop(node, []) + parts:
            self.on_settled(part.flow, part.settled)

    def _check(self, node: int, report: Report) -> None:
        flows = {backlog.flow for backlog in report.backlogs}
        if report.frame > self._frame or len(flows) < len(report.backlogs):
            raise PeerError("a report of a future frame, or of one flow twice")
        for backlog in report.backlogs:
            flow = self.setup.flow(backlog.flow) if backlog.flow < self.setup.flow_limit else None
            if flow is None or flow.source != node or flow.destination == node:
                raise PeerError(f"a report of flow {backlog.flow}, which is not that node's")
            if flow.uniform_bytes is None:
                agrees = 0 < len(backlog.sizes) <= backlog.packets
                agrees &= sum(backlog.sizes) <= backlog.size_bytes
            else:
                agrees = backlog.size_bytes == backlog.packets * flow.packet_bytes
                agrees &= not backlog.sizes
            if not agrees:
                raise PeerError("a report whose sizes disagree with its count")

    def _plan(self, start_slot: int, backlogs: Sequence[Backlog]) -> Frame:
        frame = self.planner.plan(start_slot, backlogs)
        if frame.handovers:
            self.history.record(frame)
            for watch in self.frame_watchers:
                watch(frame)
        return frame

    def _push(
        self, nodes: Iterable[int], frame: Frame | None, poll_slot: int, wants_tally: bool = False
    ) -> None:
        self._frame = number = self._frame + 1
        final = self._finishing is not None
        if frame is None:
            push = Push(number, self.slot, self.slot, poll_slot, (), (), wants_tally, final)
            self.outbox += [(node, push) for node in nodes]
            return
        start, end, stuck = frame.start_slot, frame.end_slot, tuple(frame.fit.unroutable)
        all_orders, all_deferred = frame.orders, frame.deferred
        for node in nodes:
            orders = tuple(all_orders[node]) if node in all_orders else ()
            deferred = all_deferred.get(node, ()) if all_deferred else ()
            push = Push(number, start, end, poll_slot, orders, stuck, wants_tally, final, deferred)
            self.outbox.append((node, push))

    def _finish(self, end_slot: int, last_frame: Frame | None = None) -> None:
        self.slot = min(end_slot, self.setup.slots or end_slot)
        events = self.planner.room.events
        missed = [event.at_slot for event in events if event.at_slot >= self.slot]
        if missed and self.setup.slots is None and not self.stopped:
            _log.warning(
                "the traffic drained at slot %d, before the event at slot %d; set slots to see it",
                self.slot,
                min(missed),
            )
        self._finishing = set(self.present)
        self._push(sorted(self.present), last_frame, max(self.slot - 1, 0), wants_tally=True)

    def _sample(self, slot: int) -> None:
        self._tally_slot = slot
        self.samples.add(slot, self.ledger.sample(slot))
        self.course.note(slot, max(slot, self.slot))
