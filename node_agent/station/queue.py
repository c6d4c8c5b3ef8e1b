"""A flow's bounded queue at its source. It spends no air on a packet that would arrive too late."""

import numpy as np

from node_agent.station.counter import FlowCounter
from pnc.protocol.messages import MAX_REPORTED_SIZES, Backlog, Send
from pnc.protocol.packets import ARRIVAL, COLUMNS, NO_PACKETS, SIZE, Packets, Payload
from pnc.protocol.setup import Setup

_SPARE_ROWS = 256


class FlowQueue:
    def __init__(self, setup: Setup, flow: int, counter: FlowCounter) -> None:
        self.length = 0
        self.size_bytes = 0
        self.unroutable = False
        self.served_until_slot = 0
        """The end of the last frame that the PNC planned with this backlog in view."""
        self._was_served = False
        self._setup = setup
        self._flow = flow
        self._counter = counter
        self._packet_bytes = setup.flow(flow).packet_bytes
        self._offered_bytes = 0
        self._packets = NO_PACKETS
        self._store = NO_PACKETS.rows
        """`_packets` is a view of this, ending at `_stored`. A row is never used again."""
        self._stored = 0
        self._new_rows: list[tuple[int, int, int]] = []
        self._new_payloads: list[Payload] = []

    def admit(self, packets: Packets) -> None:
        count = len(packets)
        fitting = min(count, self._setup.queue_packets - self.length)
        if packets.payloads is None:
            self._offered_bytes += count * self._packet_bytes
        else:
            self._offered_bytes += self._bytes_of(packets)
            fitting = packets.count_within(fitting, self._setup.queue_bytes - self.size_bytes)
        self._counter.offered += count
        if fitting < count:
            self._counter.drop("queue_full", count - fitting)
            packets = packets.split(fitting)[0]
        if fitting:
            self._append(packets)
            self.length += fitting
            self.size_bytes += self._bytes_of(packets)

    def admit_real(self, payload: Payload, size_bytes: int, slot: int) -> None:
        self._counter.offered += 1
        self._offered_bytes += size_bytes
        setup = self._setup
        if self.length >= setup.queue_packets or self.size_bytes + size_bytes > setup.queue_bytes:
            self._counter.drop("queue_full", 1)
            return
        self._new_rows.append((slot, size_bytes, self._counter.offered))
        self._new_payloads.append(payload)
        self.length += 1
        self.size_bytes += size_bytes

    def expire(self, slot: int) -> None:
        """Drops what would be over the threshold even if this slot delivered it."""
        rows = self._gathered().rows
        too_old = slot - self._setup.delay_threshold_slots
        if self.length and rows.item(0, ARRIVAL) <= too_old:
            count = int(rows[:, ARRIVAL].searchsorted(too_old, "right"))
            self._remove(count)
            self._counter.drop("no_route" if self.unroutable else "expired", count)

    def close(self) -> None:
        """The run ends. A flow that has never had a route is not left looking merely queued."""
        if self.unroutable and not self._was_served:
            self._gathered()
            self._counter.drop("no_route", len(self._remove(self.length)))

    def excuse_host(self, start_slot: int) -> int:
        """Takes the time that a late host cost off the packets' age, and returns it.

        In the model, a flow that waits when a frame ends is in the next, and any other is served
        within a frame's length. A longer wait is lag, and must not turn into expiry.
        """
        rows = self._gathered().rows
        if not self.length:
            return 0
        due_slot, oldest_slot = self.served_until_slot, rows.item(0, ARRIVAL)
        if self.unroutable or oldest_slot > due_slot:
            due_slot = max(due_slot, oldest_slot) + self._setup.max_frame_slots
        late_slots = start_slot - due_slot
        if late_slots <= 0:
            return 0
        arrivals = rows[: rows[:, ARRIVAL].searchsorted(start_slot), ARRIVAL]
        np.minimum(arrivals + late_slots, start_slot, out=arrivals)
        return late_slots

    def backlog(self) -> Backlog:
        packets = self._gathered()
        varies = packets.payloads is not None
        return Backlog(
            self._flow,
            self.length,
            self.size_bytes,
            packets.rows.item(0, ARRIVAL),
            self._counter.offered,
            self._offered_bytes,
            packets.rows[:MAX_REPORTED_SIZES, SIZE].tolist() if varies else [],
        )

    def newest_slot(self) -> int:
        return int(self._gathered().rows.item(-1, ARRIVAL))

    def take(self, order: Send) -> Packets:
        self.unroutable, self._was_served = False, True
        packets = self._gathered()
        if not order.legs:
            if packets.payloads is None or order.size_bytes >= self.size_bytes:
                return self._remove(min(order.packets, self.length))
            return self._remove(packets.count_within(order.packets, order.size_bytes))
        # Each place in the burst goes to the oldest packet left that would be in time there.
        due = np.concatenate(
            [
                leg.begin_slot
                + leg.slots_per_packet * np.arange(min(leg.packets, self.length))
                + leg.slots_per_packet
                for leg in order.legs
            ]
        )
        born_after = np.ceil(due - 1e-9).astype(np.int64) - self._setup.delay_threshold_slots
        places = np.arange(len(due))
        young_enough = packets.rows[:, ARRIVAL].searchsorted(born_after)
        chosen = np.maximum.accumulate(young_enough - places) + places
        taken = packets.select(chosen[chosen < self.length])
        taken = taken.split(taken.count_within(order.packets, order.size_bytes))[0]
        if len(taken):
            passed = int(chosen[len(taken) - 1]) + 1
            self._count_skipped(self._remove(passed), taken)
        return taken

    def _count_skipped(self, passed: Packets, taken: Packets) -> None:
        """Those that are still within the threshold when the run ends count as queued."""
        too_old = self._setup.end_slot - 1 - self._setup.delay_threshold_slots
        old_passed, old_taken = (
            int(each.rows[:, ARRIVAL].searchsorted(too_old, "right")) for each in (passed, taken)
        )
        self._counter.drop("expired", old_passed - old_taken)
        self._counter.cut_off += len(passed) - len(taken) - (old_passed - old_taken)

    def _gathered(self) -> Packets:
        if self._new_rows:
            self._append(Packets(np.array(self._new_rows, np.int64), self._new_payloads))
            self._new_rows, self._new_payloads = [], []
        return self._packets

    def _append(self, new: Packets) -> None:
        """Copies only the new rows, so that a long backlog does not slow every frame."""
        old = self._packets
        kept, added = len(old.rows), len(new.rows)
        if not kept:
            self._packets, self._store, self._stored = new, new.rows, added
            return
        if self._stored + added > len(self._store):
            self._store = np.empty((2 * (kept + added) + _SPARE_ROWS, COLUMNS), np.int64)
            self._store[:kept], self._stored = old.rows, kept
        end = self._stored = self._stored + added
        self._store[end - added : end] = new.rows
        payloads = None if old.payloads is None else old.payloads + (new.payloads or [])
        self._packets = Packets(self._store[end - added - kept : end], payloads)

    def _remove(self, count: int) -> Packets:
        removed, self._packets = self._packets.split(count)
        self.length -= count
        self.size_bytes -= self._bytes_of(removed) if self.length else self.size_bytes
        return removed

    def _bytes_of(self, packets: Packets) -> int:
        if packets.payloads is None:
            return len(packets) * self._packet_bytes
        return sum(packets.rows[:, SIZE].tolist())
