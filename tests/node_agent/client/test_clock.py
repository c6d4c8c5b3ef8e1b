import pytest

from node_agent.client.clock import Clock

MS = 1_000_000


def test_the_offset_is_the_middle_of_the_tightest_bounds():
    clock = Clock(slot_ns=5000)
    clock.sample(0, 5001 * MS, 9 * MS)  # 5 s behind; 1 ms there and 8 back: 4992 to 5001
    clock.sample(10 * MS, 5016 * MS, 17 * MS)  # 6 there and 1 back: 4999 to 5006
    assert clock.offset_ns == pytest.approx(5000 * MS, abs=1000)
    assert clock.uncertainty_ns == pytest.approx(MS, abs=1000)
    # Slot 0 has certainly begun only once it has by the lower bound.
    clock.epoch_ns = 6000 * MS
    assert clock.local_time_s(0) == pytest.approx(1.001)


def test_bounds_start_afresh_when_a_clock_jumps():
    clock = Clock(slot_ns=5000)
    clock.sample(0, 5001 * MS, 2 * MS)
    clock.sample(10 * MS, 9011 * MS, 12 * MS)
    assert (clock.offset_ns, clock.uncertainty_ns) == (9000 * MS, MS)
