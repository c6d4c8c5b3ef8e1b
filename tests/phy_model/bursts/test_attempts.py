import math

import numpy as np
import pytest

from phy_model.bursts.attempts import ARRIVED, BIT_ERRORS, BLOCKED, LINK_LOSS, Hazard, send_units
from phy_model.bursts.dmg_timing import DmgTiming, framing_of
from phy_model.bursts.framing import Aggregation, PaperFraming

PAPER = PaperFraming(1000)


def steady(hazard):
    return lambda _: (hazard, math.inf)


def ticking(hazard):
    """The same hazard, in a room that might change in every slot."""
    return lambda slot: (hazard, math.floor(slot) + 1)


@pytest.mark.parametrize("hazard_at", [steady, ticking])
def test_a_unit_is_sent_again_at_once_until_its_attempts_are_used_up(hazard_at):
    draws = np.array([0.5, 0.2, 0.05, 0.02, 0.9])  # against 0.3, 0.09 and 0.027
    outcome = send_units(PAPER, np.full(5, 1000), hazard_at(Hazard(loss=0.3)), draws, 2)
    assert outcome.end_slots.tolist() == [1, 3, 6, 9, 10]
    assert outcome.fates.tolist() == [ARRIVED, ARRIVED, ARRIVED, LINK_LOSS, ARRIVED]


@pytest.mark.parametrize("hazard_at", [steady, ticking])
def test_bit_errors_and_a_links_loss_each_get_their_share(hazard_at):
    hazard = Hazard(0.5 ** (1 / 1000), BIT_ERRORS, 0.2)
    draws = (np.arange(1000) + 0.5) / 1000
    fates = send_units(PAPER, np.full(1000, 1000), hazard_at(hazard), draws, 1).fates
    # An attempt fails in 60 %: half are not decoded, and a fifth of the rest are lost.
    assert (sum(fates == BIT_ERRORS), sum(fates == LINK_LOSS)) == (300, 60)


def test_a_retry_outlasts_a_short_blockage():
    def hazard_at(slot):
        if slot < 1:
            return Hazard(), 1
        return (Hazard(0.0, BLOCKED), 4) if slot < 4 else (Hazard(), math.inf)

    outcome = send_units(PAPER, np.full(3, 1000), hazard_at, np.full(3, 0.5), 1)
    assert outcome.fates.tolist() == [ARRIVED, BLOCKED, ARRIVED]
    assert outcome.end_slots.tolist() == [1, 3, 5]


def test_a_failed_mpdu_holds_the_window_and_goes_first_in_the_next_aggregate():
    timing = DmgTiming(slot_us=1.0, aggregation=Aggregation(0, 262143, 40))
    framing = framing_of(timing, timing.bytes_per_slot(4.62))
    draws = np.array([0.1] + [0.9] * 99)  # the first fails three times
    ends = send_units(framing, np.full(100, 1538), steady(Hazard(loss=0.5)), draws, 7).end_slots
    # 40 go; the first again with 24 new ones; the first alone, twice; and the last 36.
    assert np.unique(ends, return_counts=True)[1].tolist() == [39, 24, 1, 36]
    assert ends[0] - ends[63] == pytest.approx(2 * 14.509, abs=0.01)
