import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy_model.rates import Rate, RateTable, dmg_rates, paper_rates
from phy_model.timing import SlotTiming, slots_for
from tests.small_rooms import state_of

TIMING = SlotTiming()


def rate_at(distance_m, rates=None):
    return state_of([(0, 0), (distance_m, 0)], rates=rates).bytes_per_slot[0][1]


def test_table_one_gives_one_to_four_packets_a_slot():
    assert [TIMING.packets_per_slot(rate) for rate in (2, 4, 6, 8)] == [1, 2, 3, 4]


def test_a_slot_must_hold_its_ack_too():
    # 4000 + (250 + 50) + 100 + (250 + 56 + 50) ns
    assert SlotTiming(slot_us=4.756).packets_per_slot(2) == 1
    assert SlotTiming(slot_us=4.755).packets_per_slot(2) == 0
    # 10000 ns less 756, 728, 719 and 714, over 4000, 2000, 1333 and 1000
    assert [SlotTiming(slot_us=10).packets_per_slot(r) for r in (2, 4, 6, 8)] == [2, 4, 6, 9]


def test_other_rates_get_500_bytes_a_slot_for_each_gbps():
    assert TIMING.bytes_per_slot(0.385) == pytest.approx(192.5)


def test_slots_round_up_but_not_for_rounding_error():
    assert [slots_for(size, 1000) for size in (0, 1, 1000, 1001)] == [0, 1, 1, 2]
    assert slots_for(0.1 + 0.2, 0.1) == 3


@pytest.mark.parametrize(
    ("reach_m", "within", "beyond"),
    [(1.77, 4000, 3000), (3.23, 3000, 2000), (5.98, 2000, 1000), (12.05, 1000, 0)],
)
def test_each_rate_reaches_as_far_as_documented(reach_m, within, beyond):
    assert (rate_at(reach_m - 0.005), rate_at(reach_m + 0.005)) == (within, beyond)


@given(
    st.lists(st.floats(1e-4, 50), min_size=2, max_size=30),
    st.one_of(
        st.sampled_from([paper_rates(TIMING), dmg_rates(TIMING), dmg_rates(TIMING, ofdm=True)]),
        st.lists(st.tuples(st.floats(0.1, 10), st.floats(-10, 40)), min_size=1).map(
            lambda rows: RateTable(Rate(gbps, db, gbps * 500) for gbps, db in rows)
        ),
    ),
)
def test_rate_never_rises_with_distance(distances_m, rates):
    points = [(0, 0), *((distance_m, 0) for distance_m in sorted(distances_m))]
    found = state_of(points, rates=rates).bytes_per_slot[0][1:]
    assert found == sorted(found, reverse=True)


def test_mcs_6_takes_the_place_of_mcs_5():
    table = dmg_rates(TIMING)
    assert [rate.name for rate in table.rates] == [f"MCS {n}" for n in range(1, 13) if n != 5]
    assert table.carrying(TIMING.bytes_per_slot(1.25125)).min_sinr_db == 3.4


def test_ofdm_adds_its_faster_rates():
    # The SNR at 1 m is 27.7 dB.
    assert rate_at(1, dmg_rates(TIMING)) == 4620 / 2
    assert rate_at(1, dmg_rates(TIMING, ofdm=True)) == 6756.75 / 2
