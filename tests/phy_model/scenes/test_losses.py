"""People, walls and weather. Each loss is the fall in a link's SNR from that of an empty room."""

import math

import numpy as np
import pytest

from beamslot import load_scenario
from tests.small_rooms import nodes, room_of, snr_db

DIFFRACTION = {"blockage": "diffraction"}
METIS_PERSON = {"radius_m": 0.15, "top_m": 1.7}


def loss_db(folder, start, end, **tables):
    return snr_db(room_of(folder, start, end), 0, 1) - snr_db(
        room_of(folder, start, end, **tables), 0, 1
    )


@pytest.mark.parametrize(
    ("link_m", "person_m", "centred_db", "grazing_db", "over_3_db_ms", "over_10_db_ms"),
    [
        (3, 1.5, 16.4, 5.3, 337, 243),
        (5, 2.5, 14.3, 5.1, 343, 217),
        (5, 0.5, 18.3, 5.4, 329, 259),
        (10, 5, 11.6, 4.8, 353, 151),
    ],
)
def test_a_person_walking_by_takes_the_metis_losses(
    tmp_path, link_m, person_m, centred_db, grazing_db, over_3_db_ms, over_10_db_ms
):
    """The expected values were worked out apart, from eq. 6.5 and 6.6 of METIS D1.4."""
    ends = [0, 0, 1], [link_m, 0, 1]
    walk = {"person": [[person_m, -0.25], [person_m, 1]], "speed_m_s": 1, **METIS_PERSON}
    room = room_of(tmp_path, *ends, obstacle=[walk], phy=DIFFRACTION | {"motion_step_slots": 200})
    clear_db = snr_db(room_of(tmp_path, *ends), 0, 1)
    losses_db = np.array([clear_db - snr_db(room, 0, 1, 200 * ms) for ms in range(500)])
    assert losses_db[[250, 100, 400]] == pytest.approx([centred_db, *[grazing_db] * 2], abs=0.06)
    assert (losses_db > 3).sum() == pytest.approx(over_3_db_ms, abs=2)
    assert (losses_db > 10).sum() == pytest.approx(over_10_db_ms, abs=2)


def test_diffraction_is_the_same_on_a_turned_link_and_adds_up_for_two_people(tmp_path):
    people = [{"person": point, **METIS_PERSON} for point in ([2.5, 3], [3.7, 4.6])]
    found_db = loss_db(tmp_path, [4, 5, 1], [1, 1, 1], obstacle=people, phy=DIFFRACTION)
    assert found_db == pytest.approx(14.3 + 18.3, abs=0.1)


def test_a_sloping_link_that_grazes_a_wide_head_loses_half_its_field(tmp_path):
    wide = {"person": [2, 0], "radius_m": 100, "base_m": -100, "top_m": 2}
    found_db = loss_db(tmp_path, [0, 0, 1], [4, 0, 3], obstacle=[wide], phy=DIFFRACTION)
    assert found_db == pytest.approx(20 * math.log10(2), abs=0.05)


@pytest.mark.parametrize("place", [[-0.5, 0], [5.5, 0], [2.5, 3]])
def test_a_person_behind_a_node_or_far_aside_takes_next_to_nothing(tmp_path, place):
    tables = {"obstacle": [{"person": place}], "phy": DIFFRACTION}
    assert 0 <= loss_db(tmp_path, [0, 0, 1], [5, 0, 1], **tables) + 1e-9 < 0.02


def test_diffraction_along_the_floor_is_warned_of():
    tables = {"obstacle": [{"person": [1, 0]}], "phy": DIFFRACTION}
    (warning,) = load_scenario({"node": nodes([0, 0], [2, 0]), **tables}).warnings
    assert "give the nodes a height" in warning
    assert not load_scenario({"node": nodes([0, 0, 1], [2, 0, 1]), **tables}).warnings


@pytest.mark.parametrize(
    ("obstacles", "expected_db"),
    [
        ([{"wall": [[1, -1], [1, 1]], "loss_db": 6}], 6),
        ([{"wall": [[1, 1], [1, 2]], "loss_db": 6}], 0),
        ([{"box": [[1, -1], [2, 1]], "loss_db": 4}, {"person": [2.5, 0], "loss_db": 25}], 29),
        ([{"wall": [[1, -1], [1, 1]], "loss_db": 6}, {"pillar": [2, 0]}], math.inf),
    ],
)
def test_obstacles_with_a_loss_add_up_and_others_still_cut(tmp_path, obstacles, expected_db):
    found_db = loss_db(tmp_path, [0, 0, 1], [3, 0, 1], obstacle=obstacles, phy=DIFFRACTION)
    assert found_db == pytest.approx(expected_db)


def test_a_wall_weakens_interference_too(tmp_path):
    wall = {"wall": [[-1, -1], [-1, 1]], "loss_db": 20}
    state = room_of(tmp_path, [0, 0], [1, 0], [-3, 0], [-2, 0], obstacle=[wall]).state_at(0)
    links = [state.link(2, 3), state.link(0, 1)]
    assert state.interference_mw(*links) == pytest.approx(2.4747e-6 / 100, rel=1e-4)
    assert state.failing(links) == []


@pytest.mark.parametrize(
    ("channel", "db_per_km"), list(enumerate([13.2, 14.8, 11.9, 4.5, 1, 0], 1))
)
def test_oxygen_follows_the_channel(tmp_path, channel, db_per_km):
    phy = {"oxygen": True, "channel_number": channel}
    assert loss_db(tmp_path, [0, 0], [1000, 0], phy=phy) == pytest.approx(db_per_km, abs=0.06)


def test_rain_follows_its_power_law(tmp_path):
    # 0.8515 × 25^0.7486 = 9.477 dB/km
    found_db = loss_db(tmp_path, [0, 0], [120, 160], phy={"rain_mm_h": 25})
    assert found_db == pytest.approx(0.2 * 9.477, abs=0.001)
