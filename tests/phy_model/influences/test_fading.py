"""Each sample is one pair at one step, and each tolerance is about four standard errors."""

import random

import numpy as np
import pytest

from beamslot import load_scenario, simulate
from beamslot.scenario.assemble import build_room
from tests.small_rooms import nodes


def room_with(count=40, seed=1, **phy):
    return build_room(
        load_scenario({"node": nodes(*([x, 0] for x in range(count))), "seed": seed, "phy": phy})
    )


def power_ratios(steps, **phy):
    """`[step, pair]`, over the power without fading."""
    pairs, room = np.triu_indices(40, 1), room_with(**phy)
    clear = room_with().state_at(0).channel.gains[pairs]
    return np.array([room.state_at(10 * n).channel.gains[pairs] / clear for n in range(steps)])


def test_shadowing_is_normal_in_decibels():
    levels_db = 10 * np.log10(power_ratios(50, shadowing_db=4, shadowing_slots=10))
    assert levels_db.mean() == pytest.approx(0, abs=0.08)
    assert levels_db.std() == pytest.approx(4, abs=0.06)
    assert (levels_db < -8).mean() == pytest.approx(0.02275, abs=0.003)


@pytest.mark.parametrize(("k_db", "k"), [(-100, 0), (0, 1), (10, 10), (20, 100)])
def test_rician_fading_keeps_the_mean_power_and_has_the_spread_of_its_k(k_db, k):
    powers = power_ratios(50, rician_k_db=k_db, coherence_slots=10)
    assert powers.mean() == pytest.approx(1, abs=0.02)
    assert powers.var() == pytest.approx((2 * k + 1) / (k + 1) ** 2, rel=0.06)
    assert abs(np.corrcoef(powers[1:].ravel(), powers[:-1].ravel())[0, 1]) < 0.02
    if k == 0:  # Rayleigh: the power is exponential
        assert (powers < 0.1).mean() == pytest.approx(1 - np.exp(-0.1), abs=0.006)


def test_fading_holds_for_its_coherence_time_and_shadowing_for_good():
    room = room_with(3, rician_k_db=5, coherence_slots="1 ms")
    assert (room.next_change(0), room.next_change(450)) == (200, 600)
    assert room.state_at(0) is room.state_at(199) is not room.state_at(200)
    assert room_with(3, shadowing_db=3).next_change(0) is None


def test_a_state_follows_from_the_seed_and_slot_whatever_was_asked_or_added():
    def gains(slots, count=4, seed=1):
        room = room_with(count, seed, rician_k_db=5, coherence_slots=7, shadowing_db=3)
        found = {slot: room.state_at(slot).channel.gains[:4, :4] for slot in slots}
        return np.array([found[slot] for slot in sorted(slots)])

    slots = [*range(0, 300, 5), 10**12]
    expected = gains(slots)
    assert np.array_equal(gains(random.Random(1).sample(slots, len(slots))), expected)
    assert np.array_equal(gains(slots[-1:], count=6)[0], expected[-1])
    assert np.array_equal(expected, expected.transpose(0, 2, 1))
    assert not np.isclose(gains(slots, seed=2)[:, 0, 1], expected[:, 0, 1], atol=0).any()


def test_the_rate_is_chosen_at_the_poll_and_the_burst_is_judged_on_the_truth():
    """At 1 m the mean SNR is 27.655 dB. With Rayleigh fading, a rate holds with the chance
    exp(-threshold / mean): 0.747, 0.925, 0.980 and 0.996 from the fastest down. So the rates are
    chosen 74.7, 17.7, 5.5 and 1.6 % of the time, for 4, 3, 2 and 1 packets a slot, and a fade that
    is drawn anew takes 21.8 % of the packets. The first ten slots of 300 are known, so 21.3 %.
    """
    flow = {"from": "A", "to": "B", "traffic": "constant", "rate_gbps": 8}
    tables = {"node": nodes([0, 0], [1, 0]), "flow": [flow], "slots": 60_000}
    phy = {"rician_k_db": -100, "coherence_slots": 10}
    result = simulate({**tables, "phy": phy, "mac": {"max_frame_slots": 300}})
    lost = result.dropped["sinr"] + result.dropped.get("blocked", 0)
    assert lost / (lost + result.delivered) == pytest.approx(0.213, abs=0.03)
