"""A flow's bounded queue at its source. It spends no air on a packet that would arrive too late."""

import sys
from bisect import bisect_left, bisect_right

import numpy as np
from msgspec.structs import replace

from node_agent.ports.offload import HEADER_BYTES, longest_segment_bytes
from node_agent.station.counter import FlowCounter
from node_agent.station.in_time import oldest_in_time
from pnc.protocol.messages import MAX_REPORTED_SIZES, Backlog, Send
from pnc.protocol.packets import NO_PACKETS, Packets, Payload, SizedPackets, numbers
from pnc.protocol.setup import Setup


class FlowQueue:
    def __init__(self, setup: Setup, flow: int, counter: FlowCounter) -> None:
        self.length = 0
        self.size_bytes = 0
        self.unroutable = False
        self.served_until_slot = 0
        """The end of the last frame that the PNC planned with this backlog in view."""
        self.cuts_super_packets = False
        """The flow loses packets by chance, which must hit single segments."""
        self._was_served = False
        self._setup = setup
        self._threshold_slots = setup.delay_threshold_slots
        self._flow = flow
        self._counter = counter
        is_uniform = setup.flow(flow).uniform_bytes is not None
        self._max_packets = setup.queue_packets
        self._max_bytes = setup.queue_bytes if setup.flow(flow).has_payloads else sys.maxsize
        self._reported_sizes = 0 if is_uniform else MAX_REPORTED_SIZES
        self._reports_segments = setup.is_played_out and setup.flow(flow).has_payloads
        self._offered_bytes = 0
        self._packets = NO_PACKETS
        self._head = 0
        """The first so many of `_packets` have left. Moving the rest up each time would be slow."""

    @property
    def sent(self) -> int:
        """How many packets have left for the air."""
        counter = self._counter
        return counter.offered - counter.dropped.total() - counter.cut_off - self.length

    def waiting(self) -> Packets:
        return self._packets.part(self._head, self._head + self.length)

    def admit(self, packets: Packets) -> None:
        count, size_bytes = len(packets.arrival_slots), packets.size_bytes
        self._counter.offered += count
        self._offered_bytes += size_bytes
        if (
            self.length + count > self._max_packets
            or self.size_bytes + size_bytes > self._max_bytes
        ):
            packets = self._what_fits(packets)
            count, size_bytes = len(packets), packets.size_bytes
        if self.length:
            self._packets.extend(packets)
            self.length += count
            self.size_bytes += size_bytes
        else:
            self._packets, self.length, self.size_bytes = packets, count, size_bytes

    def admit_real(self, payload: Payload, size_bytes: int, slot: int) -> None:
        counter, packets = self._counter, self._packets
        counter.offered += 1
        self._offered_bytes += size_bytes
        if self.length >= self._max_packets or self.size_bytes + size_bytes > self._max_bytes:
            counter.drop("queue_full", SizedPackets.of(numbers((slot,)), [size_bytes], [0], None))
            return
        if type(packets) is SizedPackets and packets.payloads is not None:
            packets.arrival_slots.append(slot)
            packets.size_bytes += size_bytes
            packets.sizes.append(size_bytes)
            packets.sequences.append(counter.offered)
            packets.payloads.append(payload)
        else:
            self._packets = SizedPackets(
                numbers((slot,)), size_bytes, [size_bytes], [counter.offered], [payload]
            )
        self.length += 1
        self.size_bytes += size_bytes

    def expire(self, slot: int) -> None:
        """Drops what would be over the threshold even if this slot delivered it."""
        too_old = slot - self._threshold_slots
        if not self.length or self._packets.arrival_slots[self._head] > too_old:
            return
        if self.unroutable or not self._setup.sends_late_packets:
            count = bisect_right(self._packets.arrival_slots, too_old, self._head) - self._head
            self._counter.drop("no_route" if self.unroutable else "expired", self._remove(count))

    def close(self) -> None:
        """The run ends. A flow that has never had a route is not left looking merely queued."""
        if self.unroutable and not self._was_served:
            self._counter.drop("no_route", self._remove(self.length))

    def due_slot(self) -> int:
        """The latest slot at which the model polls for the packets that wait.

        A flow that waits when a frame ends is in the next, and any other is served within a
        frame's length.
        """
        oldest_slot, served_slot = self.oldest_slot(), self.served_until_slot
        if self.unroutable or oldest_slot > served_slot:
            return max(served_slot, oldest_slot) + self._setup.max_frame_slots
        return served_slot

    def excuse_host(self, start_slot: int) -> int:
        """Makes the packets younger by the time that a late host cost them, and returns that time.

        A wait beyond `due_slot` is lag, and must not turn into expiry.
        """
        if not self.length:
            return 0
        late_slots = start_slot - self.due_slot()
        if late_slots <= 0:
            return 0
        end = bisect_left(self._packets.arrival_slots, start_slot, self._head)
        arrivals = np.frombuffer(self._packets.arrival_slots, np.int64)[self._head : end]
        np.minimum(arrivals + late_slots, start_slot, out=arrivals)
        return late_slots

    def backlog(self) -> Backlog:
        packets, head, listed = self._packets, self._head, self._reported_sizes
        return Backlog(
            self._flow,
            self.length,
            self.size_bytes,
            packets.arrival_slots[head],
            self._counter.offered,
            self._offered_bytes,
            packets.sizes_between(head, head + listed) if listed else [],
            self._segment_bytes() if self._reports_segments else [],
        )

    def _segment_bytes(self) -> list[int]:
        """Only a super-packet counts for more on air than it is long. Empty if there is none."""
        if type(self._packets) is not SizedPackets:
            return []
        listed = slice(self._head, self._head + self._reported_sizes)
        sizes, payloads = self._packets.sizes[listed], (self._packets.payloads or [])[listed]
        longest = [
            longest_segment_bytes(payload) if size > len(payload) - HEADER_BYTES else size
            for size, payload in zip(sizes, payloads, strict=False)
        ]
        return [] if longest == sizes else longest

    def backlog_by(self, slot: int) -> Backlog:
        """Without the packets that arrived after this slot. The oldest must not be one of them."""
        backlog, packets, head = self.backlog(), self._packets, self._head
        end = bisect_right(packets.arrival_slots, slot, head)
        if end - head == self.length:
            return backlog
        size_bytes = sum(packets.sizes_between(head, end))
        return replace(
            backlog, packets=end - head, size_bytes=size_bytes, sizes=backlog.sizes[: end - head]
        )

    def oldest_slot(self) -> int:
        return self._packets.arrival_slots[self._head]

    def newest_slot(self) -> int:
        return self._packets.arrival_slots[-1]

    def take(self, order: Send) -> Packets:
        """The oldest packets, as many as the order has room for."""
        self.unroutable, self._was_served = False, True
        self.cuts_super_packets = order.cuts_super_packets
        if order.legs or order.due_slots:
            return self._take_in_time(order)
        if self.length <= order.packets and self.size_bytes <= order.size_bytes and not self._head:
            packets, self._packets, self.length, self.size_bytes = self._packets, NO_PACKETS, 0, 0
            return packets
        return self._remove(self._packets.count_within(order.packets, order.size_bytes, self._head))

    def _what_fits(self, packets: Packets) -> Packets:
        free_packets = self._max_packets - self.length
        count = packets.count_within(free_packets, self._max_bytes - self.size_bytes)
        self._counter.drop("queue_full", packets.part(count, len(packets)))
        return packets.part(0, count)

    def _take_in_time(self, order: Send) -> Packets:
        """Passes over the packets that would reach their destination after the threshold."""
        chosen = oldest_in_time(self._packets, self._head, order, self._threshold_slots)
        taken = self._packets.select(self._head + chosen)
        count = taken.count_within(order.packets, order.size_bytes)
        if not count:
            return NO_PACKETS
        taken = taken.part(0, count)
        passed = self._remove(int(chosen[count - 1]) + 1)
        self._count_skipped(passed.select(np.delete(np.arange(len(passed)), chosen[:count])))
        return taken

    def _count_skipped(self, skipped: Packets) -> None:
        """Those that are still within the threshold when the run ends count as queued."""
        too_old = self._setup.end_slot - 1 - self._threshold_slots
        expired = bisect_right(skipped.arrival_slots, too_old)
        self._counter.drop("expired", skipped.part(0, expired))
        self._counter.cut(skipped.part(expired, len(skipped)))

    def _remove(self, count: int) -> Packets:
        packets, head = self._packets, self._head
        removed = packets.part(head, head + count)
        self._head += count
        self.length -= count
        self.size_bytes -= removed.size_bytes
        if not self.length or 2 * self.size_bytes < packets.size_bytes:
            self._packets, self._head = packets.part(self._head, self._head + self.length), 0
        return removed
