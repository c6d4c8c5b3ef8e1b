import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phy_model.bursts.attempts import no_hazard, send_units
from phy_model.bursts.dmg_timing import DmgTiming, framing_of
from phy_model.bursts.framing import Aggregation
from phy_model.bursts.ppdu import coding_of_mcs, coding_of_rate
from phy_model.rates import dmg_rate_gbps


def timed(mcs, *limits):
    """With slots of a microsecond."""
    timing = DmgTiming(slot_us=1.0, aggregation=Aggregation(*limits))
    return timing, timing.bytes_per_slot(dmg_rate_gbps(mcs))


def lossless(timing, rate, sizes):
    framing = framing_of(timing, rate)
    units = framing.units(np.array(sizes))
    return units, send_units(framing, units.size_bytes, no_hazard, np.ones(len(units[0])), 0)


@pytest.mark.parametrize(
    ("mcs", "size_bytes", "ns"), [(1, 14, 3091), (1, 32, 3382), (4, 32, 3091), (12, 1000, 4255)]
)
def test_a_ppdu_lasts_as_long_as_in_ns3(mcs, size_bytes, ns):
    assert coding_of_mcs(mcs).ppdu_ns(size_bytes) == pytest.approx(ns, abs=1)


@pytest.mark.parametrize("mcs", range(1, 25))
def test_each_coding_gives_the_rate_of_its_mcs(mcs):
    coding = coding_of_mcs(mcs)
    gbps = 8e7 / (coding.ppdu_ns(10**7) - coding.fixed_ns)
    assert gbps == pytest.approx(dmg_rate_gbps(mcs), rel=1e-4)


def test_a_rate_that_is_no_mcs_fills_single_carrier_blocks():
    # 8000 bits at 2 Gbit/s are 13.75 blocks of 290.9 ns.
    assert coding_of_rate(2.0).ppdu_ns(1000) == pytest.approx(2473 + (14 * 512 + 64) / 1.76)


@pytest.mark.parametrize(
    ("mcs", "limits", "packets", "packet_bytes", "us"),
    [
        # An MPDU of 1538 bytes is 25 codewords in 10 blocks: 5.418, and 3 + 3.091 + 3 to follow.
        (12, (0, 0), 1, 1514, 14.509),
        (12, (0, 0), 10, 1514, 145.09),
        # 4 x 1524 + 1522 + 30 = 7648 bytes: 122 codewords in 46 blocks.
        (12, (7935, 0), 5, 1514, 15.891 + 9.091),
        # 41 x 1544 + 1542 = 64,846 bytes: 1030 codewords in 387 blocks.
        (12, (0, 65535), 42, 1514, 115.091 + 9.091),
        # At most 32 MPDUs: 49,406 bytes are 785 codewords in 295 blocks, and one packet follows.
        (12, (0, 65535, 32), 33, 1514, 88.328 + 9.091 + 14.509),
        # The window: 64 x 128 bytes are 131 codewords in 50 blocks; then 2 in 1 for the 65th.
        (12, (0, 262143), 65, 100, 17.055 + 9.091 + 2.800 + 9.091),
        # 2 ms hold 12 MPDUs: 91,824 bytes, 4373 codewords, 6560 blocks. The 13th: 365 and 548.
        (1, (7935, 262143), 65, 1514, 1910.873 + 9.382 + 161.928 + 9.091),
    ],
)
def test_a_burst_costs_what_a_hand_calculation_gives(mcs, limits, packets, packet_bytes, us):
    timing, rate = timed(mcs, *limits)
    assert timing.burst_slots(packets, packet_bytes, rate) == pytest.approx(us, abs=0.01)


@settings(max_examples=150, deadline=None)
@given(
    st.integers(1, 24),
    st.sampled_from([0, 300, 3839, 7935]),
    st.sampled_from([0, 2000, 8191, 65535, 262143]),
    st.sampled_from([1, 3, 32, 64]),
    st.integers(1, 700),
    st.integers(1, 7926),
)
def test_the_cost_that_schedulers_plan_with_is_the_time_on_air(
    mcs, amsdu, ampdu, mpdus, packets, size
):
    timing, rate = timed(mcs, amsdu, ampdu, mpdus)
    slots = timing.burst_slots(packets, size, rate)
    assert lossless(timing, rate, [size] * packets)[1].slots == pytest.approx(slots)
    assert timing.burst_slots(packets + 1, size, rate) >= slots
    assert packets * timing.least_packet_slots(size, rate) <= slots + 1e-9


def test_packets_of_varying_size_fill_each_aggregate_in_order():
    timing, rate = timed(12, 3839, 4000)
    units, outcome = lossless(timing, rate, [1514, 66, 1514, 1514, 3000, 61])
    # Subframes of 1524 + 76 + 1522; a bare packet; and 3008 + 69. No two MPDUs fit 4000 bytes.
    assert units.packets.tolist() == [3, 1, 2]
    assert units.size_bytes.tolist() == [3152, 1538, 3107]
    # 51, 25 and 50 codewords are 20, 10 and 19 blocks.
    assert outcome.end_slots == pytest.approx([8.328, 22.837, 39.965], abs=0.01)
