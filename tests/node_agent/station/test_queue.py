import tracemalloc

from node_agent.station.counter import FlowCounter
from node_agent.station.queue import FlowQueue
from pnc.protocol.messages import Leg, Send
from pnc.protocol.packets import UniformPackets, numbers
from pnc.protocol.setup import FlowSetup, Setup


def queue_of(traffic):
    return FlowQueue(Setup(("A", "B"), (FlowSetup(0, 1, traffic),)), 0, FlowCounter(0))


def order(packets, size_bytes):
    return Send(0, 0, 0, 1, 0, packets, size_bytes)


def test_packets_leave_in_order_however_they_are_taken():
    queue, left = queue_of("poisson"), []
    for first in range(0, 50, 5):
        queue.admit(UniformPackets.of(numbers(range(first, first + 5)), 1000))
        left += queue.take(order(2, 2000)).arrival_slots
        assert (queue.backlog().oldest_slot, queue.length) == (len(left), first + 5 - len(left))
    left += queue.take(order(99, 99_000)).arrival_slots
    assert (left, queue.length, queue.size_bytes) == (list(range(50)), 0, 0)


def test_real_packets_leave_within_the_orders_bytes_and_the_rest_are_reported():
    queue = queue_of("real")
    for slot, size in enumerate([100, 200, 300, 400, 500]):
        queue.admit_real(bytes([slot]), size, slot)
    assert queue.take(order(5, 599)).payloads == [b"\0", b"\1"]
    assert (queue.backlog().sizes, queue.size_bytes) == ([300, 400, 500], 1200)


def test_a_late_packets_place_does_not_go_to_one_that_came_after_the_burst():
    queue = queue_of("real")
    for slot in 0, 29_000, 30_100:
        queue.admit_real(bytes(110), 100, slot)
    send = Send(0, 0, 0, 1, 30_000, 2, 200, (Leg(2, 30_000, 1, 200),))
    assert (list(queue.take(send).arrival_slots), queue.length) == ([29_000], 1)


def test_legs_that_lack_their_bytes_are_filled_by_count():
    queue = queue_of("real")
    for slot in 1, 2:
        queue.admit_real(bytes(110), 100, slot)
    legs = Leg(1, 10, 1, 100), Leg(1, 11, 1)
    assert len(queue.take(Send(0, 0, 0, 1, 10, 2, 200, legs))) == 2


def test_a_queue_that_never_empties_lets_go_of_what_has_left():
    queue = queue_of("real")
    queue.admit_real(bytes(10_000), 10_000, 0)
    tracemalloc.start()
    for slot in range(1000):
        queue.admit_real(bytes(10_000), 10_000, slot)
        queue.take(order(1, 10_000))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 100_000


def test_a_tally_between_folds_still_has_exact_sums():
    counter, sums = FlowCounter(0), []
    for folds in False, False, True, False:
        # They arrived at slots 1 and 2, and are delivered at 11 and 13: 10 + 11 slots of delay.
        counter.deliver(UniformPackets.of(numbers([1, 2]), 1000), 10, numbers([1, 3]))
        if folds:
            counter.fold()
        tally = counter.tally(0)
        sums.append((tally.delivered, tally.delivered_bytes, tally.delay_sum_slots))
    assert sums == [(2, 2000, 21), (4, 4000, 42), (6, 6000, 63), (8, 8000, 84)]
    counter.fold()
    assert counter.tally(0).delay_slots.bins() == [(10, 4), (11, 4)]
