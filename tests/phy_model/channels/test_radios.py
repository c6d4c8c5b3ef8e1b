"""Radios that differ. By hand: equal nodes 1 m apart have an SNR of 27.655 dB."""

import math

import pytest

from beamslot import InputError
from tests.small_rooms import SAVED_AS_TABLE, qd_json, ray, room_of, snr_db, write_codebook


def at(x, y, z=0, **keys):
    return {"position": [x, y, z], **keys}


@pytest.mark.parametrize(
    ("keys", "sent_db", "heard_db"),
    [
        ({"tx_power_dbm": 0}, -5, 0),
        ({"noise_figure_db": 7}, 0, 3),
        ({"antenna_gain_dbi": 0}, -10, -10),
        ({"beamwidth_deg": 90}, 0, 0),
        ({"patterns": "book", "heading_deg": 180}, -3, -3),
        ({"patterns": "book", "antenna_gain_dbi": 14}, 4, 4),
    ],
)
def test_a_nodes_own_key_changes_only_its_part_of_the_budget(tmp_path, keys, sent_db, heard_db):
    write_codebook(tmp_path / "book")
    room = room_of(tmp_path, at(0, 0, **keys), [1, 0], [1, 1])
    found_db = [snr_db(room, *pair) - 27.655 for pair in ((0, 1), (1, 0), (1, 2))]
    assert found_db == pytest.approx([sent_db, heard_db, 0], abs=0.001)


def test_a_wide_loud_node_disturbs_a_wide_receiver(tmp_path):
    def leaked_mw(receiver_deg):
        loud = at(1, -1, beamwidth_deg=200, tx_power_dbm=15)
        room = room_of(tmp_path, [0, 0], at(1, 0, beamwidth_deg=receiver_deg), loud, [2, -1])
        state = room.state_at(0)
        return state.interference_mw(state.link(2, 3), state.link(0, 1))

    assert (leaked_mw(170), leaked_mw(190)) == (0, pytest.approx(10 ** ((15 + 20 - 68) / 10)))


def test_a_node_with_a_beamwidth_has_a_flat_top_among_sectors(tmp_path):
    phy = {"patterns": write_codebook(tmp_path / "book").name}
    room = room_of(tmp_path, [0, 0], at(1, 0, beamwidth_deg=30), phy=phy)
    route = room.state_at(0).channel.route(0, 1)
    assert (route.tx_sector, route.rx_sector, route.rx_gain_dbi) == ("1", None, 10)


def test_radios_differ_in_a_traced_room_too(tmp_path):
    (tmp_path / "qdOutput.json").write_text(qd_json({(0, 1): [[ray(-80, 0, 180)]]}))
    own = {"antenna_gain_dbi": 4, "tx_power_dbm": 6}
    room = room_of(tmp_path, own, None, phy={"qd_trace": "qdOutput.json"})
    assert [snr_db(room, 0, 1), snr_db(room, 1, 0)] == pytest.approx([10.655, 9.655], abs=0.001)


def sphere_text(missing=()):
    """20 dB ahead, which falls by 1 dB for 6 degrees of pan, 3 of tilt up or 6 of tilt down."""
    rows = (
        f"{math.radians(tilt)},{math.radians(pan)},{20 - abs(pan) / 6 - max(tilt / 3, -tilt / 6)}\n"
        for pan in range(-60, 61, 30)
        for tilt in (-30, 0, 30)
        if (pan, tilt) not in missing
    )
    return "tilt_rad,pan_rad,snr_norm\n" + "".join(rows)


def gain_dbi(folder, pan_deg, tilt_deg, **phy):
    pan, tilt = math.radians(pan_deg), math.radians(tilt_deg)
    peer = [math.cos(pan), math.sin(pan), math.tan(tilt)]
    room = room_of(folder, [0, 0], peer, phy={"patterns": "book", **phy})
    return room.state_at(0).channel.route(0, 1).tx_gain_dbi


@pytest.fixture
def book(tmp_path):
    """As the Talon's repository has them: both shapes of each sector in one folder."""
    folder = tmp_path / "book"
    folder.mkdir()
    (folder / "pattern_planar_sector_00.csv").write_text("pan_deg,snr_mean\n-60,5\n0,9\n60,5\n")
    (folder / "pattern_spherical_sector_00.csv").write_text(sphere_text(missing=[(30, 30)]))
    return folder


def test_a_folder_with_both_shapes_is_planar_until_told_otherwise(tmp_path, book):
    assert gain_dbi(tmp_path, 0, 30) == pytest.approx(10)
    assert gain_dbi(tmp_path, 0, 30, pattern_shape="Spherical") == pytest.approx(0)
    (book / "pattern_planar_sector_00.csv").unlink()
    assert gain_dbi(tmp_path, 0, 30) == pytest.approx(0)
    with pytest.raises(InputError, match=r"has no planar pattern; remove phy\.pattern_shape"):
        gain_dbi(tmp_path, 0, 0, pattern_shape="planar")


@pytest.mark.parametrize(
    ("pan_deg", "tilt_deg", "expected_dbi"),
    [(0, 0, 10), (0, -30, 5), (-15, 12, 3.5), (30, 30, -5), (0, 45, -10), (120, 0, -10)],
)
def test_a_sphere_is_interpolated_and_is_lowest_where_unmeasured(
    tmp_path, book, pan_deg, tilt_deg, expected_dbi
):
    found_dbi = gain_dbi(tmp_path, pan_deg, tilt_deg, pattern_shape="spherical")
    assert found_dbi == pytest.approx(expected_dbi)


@pytest.mark.parametrize("form", SAVED_AS_TABLE)
def test_a_sphere_reads_the_same_however_it_was_saved(tmp_path, book, form):
    (book / "pattern_spherical_sector_00.csv").write_bytes(SAVED_AS_TABLE[form](sphere_text()))
    assert gain_dbi(tmp_path, -15, 12, pattern_shape="spherical") == pytest.approx(3.5)


def test_a_tilt_from_the_zenith_is_refused(tmp_path, book):
    (book / "pattern_spherical_sector_00.csv").write_text("tilt_deg,pan_deg,level_db\n120,0,1\n")
    with pytest.raises(InputError, match=r"line 2: tilt_deg is 120.*count it from the horizon"):
        gain_dbi(tmp_path, 0, 0, pattern_shape="spherical")
