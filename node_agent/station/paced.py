"""The agent in real or slowed time: it reports when it has packets, and releases each when due."""

from collections import deque

from msgspec.structs import replace

from node_agent.station.agent import Agent, discard
from node_agent.station.outlet import Write
from node_agent.station.queue import FlowQueue
from node_agent.station.sources import OnReplay
from node_agent.traffic.supplies import Supplies
from pnc.protocol.messages import Backlog, Done, Push, Report
from pnc.protocol.setup import Setup

_FRAMES_PER_DONE = 4
_LATE_SLOTS = 100
"""An answer that is later than this has real packets up to the present, even to an exact poll."""
_BURST_WAIT_SLOTS = 1500
"""Less than the PNC waits for us, so that a stalled peer does not cost us our own place."""


class PacedAgent(Agent):
    def __init__(
        self,
        setup: Setup,
        node: int,
        supplies: Supplies,
        write: Write = discard,
        on_replay: OnReplay = discard,
    ) -> None:
        super().__init__(setup, node, supplies, write, on_replay)
        self.late_slots: list[float] = []
        """How late the host was for each packet released. The driver empties it."""
        self._untold_frames: deque[int] = deque()

    @property
    def drained(self) -> bool:
        return (
            not self._awaited
            and all(source.next_slot is None for source, _ in self._sources)
            and not any(queue.length for queue in self._queues.values())
            and not any(outlet.length for outlet in self._outlets)
        )

    def is_polled_by(self, slot: float) -> bool:
        return self._poll is not None and self._poll.poll_slot <= slot

    def skip_to(self, slot: int) -> None:
        """For an agent that joins late: its sources offered nothing while it was away."""
        for source, _ in self._sources:
            source.skip_to(slot)

    def follow(self, push: Push) -> None:
        if queues := self._queues_in_view(push):
            self._excuse_host(push, queues)
        super().follow(push)
        if push.orders:
            self._untold_frames.append(push.frame)

    def release(self, now_slot: float) -> bool:
        """Returns whether any packet was due."""
        before = len(self.late_slots)
        for outlet in self._outlets:
            if outlet.length:
                due_slots = outlet.release(now_slot, self._write)
                self.late_slots.extend([now_slot - due for due in due_slots])
        return len(self.late_slots) > before

    def report(self, now_slot: float = 0) -> Report | None:
        poll = self._poll
        if poll is None or now_slot < poll.poll_slot:
            return None
        if poll.final:
            return super().report() if self.release_slot() is None else None
        slot = self._work_slot(poll)
        if slot is None or now_slot < max(slot, self._burst_deadline_slot(poll)):
            return None
        exact = poll.exact and (poll.backlogged or not self._has_outrun(slot))
        backlogs = self._backlogs_by(slot) if exact else ()
        if not backlogs and (not exact or self._holds_packets()):
            backlogs = self._backlogs_by(int(now_slot))
            slot = max([slot, *[self._queues[each.flow].newest_slot() for each in backlogs]])
        # After an empty answer the poll stands, for the packets that come later.
        self._poll = None if backlogs else replace(poll, answer_slot=None)
        return Report(
            self.frame, slot, backlogs, self._next_arrival(), None, False, self._tell_done(), exact
        )

    def done(self) -> Done | None:
        """Lets the PNC run on, where no report has done so for some frames."""
        untold = self._untold_frames
        if len(untold) >= _FRAMES_PER_DONE and untold[_FRAMES_PER_DONE - 1] <= self.done_frame:
            return Done(self._tell_done())
        return None

    def _tell_done(self) -> int:
        frame, untold = self.done_frame, self._untold_frames
        while untold and untold[0] <= frame:
            untold.popleft()
        return frame

    def report_slot(self) -> int | None:
        """When `report` will next have something to say, if nothing else happens."""
        poll = self._poll
        if poll is None:
            return None
        if poll.final:
            return None if self._awaited or self.release_slot() is not None else poll.poll_slot
        slot = self._work_slot(poll)
        return None if slot is None else max(slot, self._burst_deadline_slot(poll))

    def release_slot(self) -> int | None:
        """When the next packet is due at the port."""
        first = None
        for outlet in self._outlets:
            if outlet.length and (slot := outlet.next_slot) is not None:
                first = slot if first is None else min(first, slot)
        return first if first is None or first <= self.setup.end_slot else None

    def _needs_outlet(self, flow: int) -> bool:
        return True

    def _work_slot(self, poll: Push) -> int | None:
        """The first slot that the poll covers at which packets wait, or the PNC wants an answer."""
        slots = [] if poll.answer_slot is None else [poll.answer_slot]
        for queue in self._queues.values():
            if queue.length:
                slots.append(self._retry_slot(queue) if queue.unroutable else queue.oldest_slot())
        if self._sources and (arrival_slot := self._next_arrival()) is not None:
            slots.append(arrival_slot)
        return max(min(slots), poll.poll_slot) if slots else None

    def _burst_deadline_slot(self, poll: Push) -> int:
        """A program may answer the real packets of this frame, so our answer waits for them."""
        if poll.answer_slot is not None and not poll.backlogged:
            for step in self._awaited.values():
                if step.lane.packet_bytes is None:
                    return poll.poll_slot + _BURST_WAIT_SLOTS
        return 0

    def _has_outrun(self, slot: int) -> bool:
        """Whether real packets came so long after this slot that they had better not wait a frame.

        We are then late, and they may well answer packets that we released late.
        """
        for flow, queue in self._queues.items():
            is_later = queue.length and queue.newest_slot() > slot + _LATE_SLOTS
            if is_later and self.setup.flow(flow).traffic == "real":
                return True
        return False

    def _queues_in_view(self, push: Push) -> list[FlowQueue]:
        """Those that the PNC knew of when it planned this frame."""
        if push.took_report or push.final:
            return list(self._queues.values())
        flows = {order.flow for order in push.orders}.union(push.deferred)
        return [queue for flow, queue in self._queues.items() if flow in flows]

    def _excuse_host(self, push: Push, queues: list[FlowQueue]) -> None:
        self._admit(push.start_slot - 1)  # what came while the push was late is excused too
        for queue in queues:
            if not push.on_time and (late_slots := queue.excuse_host(push.start_slot)):
                self.late_slots.append(late_slots)
            queue.served_until_slot = push.end_slot

    def _holds_packets(self) -> bool:
        return any(queue.length for queue in self._queues.values())

    def _backlogs_by(self, slot: int) -> tuple[Backlog, ...]:
        """Of the packets that had arrived by this slot."""
        in_run_slot = min(slot, self.setup.end_slot - 1)  # the last frame may outlast the run
        self._admit(in_run_slot)
        backlogs = []
        for queue in self._queues.values():
            if queue.length:
                # Packets expire at the model's poll, however late ours is.
                queue.expire(min(in_run_slot, queue.due_slot()))
            if queue.length and queue.oldest_slot() <= slot:
                backlogs.append(queue.backlog_by(slot))
        return tuple(backlogs)

    def _retry_slot(self, queue: FlowQueue) -> int:
        """A flow with no route is reported again after a frame's time, in case one has appeared."""
        return queue.served_until_slot + self.setup.max_frame_slots
