"""The agent in real or slowed time: it reports when it has packets, and releases each when due."""

from collections import deque
from collections.abc import Mapping

from node_agent.station.agent import Agent, discard
from node_agent.station.outlet import Write
from node_agent.station.sources import Capture, OnReplay
from pnc.protocol.messages import Done, Push, Report, Send
from pnc.protocol.setup import Setup

_FRAMES_PER_DONE = 4


class PacedAgent(Agent):
    def __init__(
        self,
        setup: Setup,
        node: int,
        replays: Mapping[int, Capture],
        write: Write = discard,
        on_replay: OnReplay = discard,
    ) -> None:
        super().__init__(setup, node, replays, write, on_replay)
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

    def skip_to(self, slot: int) -> None:
        """For an agent that joins late: its sources offered nothing while it was away."""
        for source, _ in self._sources:
            while source.next_slot is not None and source.next_slot < slot:
                source.take(slot - 1)

    def follow(self, push: Push) -> None:
        served = {order.flow for order in push.orders if isinstance(order, Send)}
        served.update(self._queues if push.final else push.unroutable)
        if served:
            self._admit(push.start_slot - 1)  # what came while the push was late is excused too
        for flow in self._queues.keys() & served:
            queue = self._queues[flow]
            if late_slots := queue.excuse_host(push.start_slot):
                self.late_slots.append(late_slots)
            queue.served_until_slot = push.end_slot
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
            return super().report() if self._next_release() is None else None
        slot = int(now_slot)
        self._admit(slot)
        waiting = []
        for queue in self._queues.values():
            if queue.length and queue.unroutable:
                if slot < self._retry_slot(queue.served_until_slot):
                    continue
                queue.expire(self._retry_slot(queue.served_until_slot))
            elif queue.length:
                queue.expire(queue.served_until_slot)  # the model's poll, however late ours is
            if queue.length:
                waiting.append(queue)
        if not waiting:
            return None
        self._poll = None
        newest_slot = max(queue.newest_slot() for queue in waiting)
        if any(queue.unroutable for queue in waiting):
            newest_slot = max(newest_slot, slot)
        backlogs = tuple([queue.backlog() for queue in waiting])
        return Report(self.frame, newest_slot, backlogs, done_frame=self._tell_done())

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

    def wake_slot(self) -> int | None:
        """When `release` or `report` will next have something to do, if nothing else happens."""
        slots = [self._next_release()]
        if (poll := self._poll) and poll.final:
            slots.append(None if self._awaited or slots[0] else poll.poll_slot)
        elif poll:
            work = [
                self._retry_slot(queue.served_until_slot) if queue.unroutable else 0
                for queue in self._queues.values()
                if queue.length
            ]
            if self._sources and (arrival := self._next_arrival()) is not None:
                work.append(arrival)
            if work:
                slots.append(max(min(work), poll.poll_slot))
        return min((slot for slot in slots if slot is not None), default=None)

    def _needs_outlet(self, flow: int) -> bool:
        return True

    def _next_release(self) -> int | None:
        first = None
        for outlet in self._outlets:
            if outlet.length and (slot := outlet.next_slot) is not None:
                first = slot if first is None else min(first, slot)
        return first if first is None or first <= self.setup.end_slot else None

    def _retry_slot(self, served_until_slot: int) -> int:
        return served_until_slot + self.setup.max_frame_slots
