from node_agent.station.counter import FlowCounter
from node_agent.station.outlet import Outlet
from pnc.protocol.packets import SizedPackets, numbers


def released(*bursts, threshold_slots=1000):
    """Each burst maps a packet's place in its flow to the slot in which it is received."""
    counter, written = FlowCounter(0), []
    outlet = Outlet(0, counter, threshold_slots, None)
    for burst in bursts:
        count, payloads = len(burst), [bytes([place]) for place in burst]
        packets = SizedPackets.of(numbers([0] * count), [100] * count, [*burst], payloads)
        outlet.accept(packets, numbers(burst.values()))
    outlet.close_frame()
    for now in range(100):
        outlet.release(now, lambda _, __, packet, now=now: written.append((packet[0], now)))
    counter.fold()
    return written, counter.tally(outlet.length)


def test_a_packet_that_overtakes_waits_for_the_earlier_ones_and_the_wait_counts_as_delay():
    written, tally = released({3: 5, 4: 6}, {1: 8, 2: 9}, {5: 12})
    assert written == [(1, 8), (2, 9), (3, 9), (4, 9), (5, 12)]
    assert (tally.delivered, tally.delay_sum_slots, tally.queued) == (5, 47, 0)


def test_nothing_waits_for_a_packet_that_was_lost():
    assert released({1: 5}, {3: 7})[0] == [(1, 5), (3, 7)]


def test_a_packet_over_the_threshold_never_reaches_the_port():
    written, tally = released({1: 10, 2: 11}, threshold_slots=10)
    assert (written, tally.dropped) == ([(1, 10)], {"expired": 1})
