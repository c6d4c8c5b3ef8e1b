import numpy as np
import pytest

from phy_model.errors import InputError
from phy_model.files.patterns import read_pattern, read_patterns
from tests.small_rooms import SAVED_AS_TABLE, pattern_text, room_of, write_codebook

TALON = "talon-sector-patterns"


@pytest.fixture
def phy(tmp_path):
    return {"patterns": write_codebook(tmp_path / "book").name}


def test_each_end_picks_its_best_sector_on_one_common_scale(tmp_path, phy):
    state = room_of(tmp_path, [0, 0], [1, 0], phy=phy).state_at(0)
    route = state.channel.route(0, 1)
    assert (route.tx_sector, route.rx_sector) == ("1", "2")
    assert route[:3] == pytest.approx((10, 68, 7))
    assert state.sinr_db(state.link(0, 1)) == pytest.approx(24.655, abs=0.001)


@pytest.mark.parametrize(
    ("heading_deg", "gain_dbi"), [(90, 10), (0, -2), (180, -10), (45, 4), (-45, -1.5)]
)
def test_a_heading_turns_the_pattern(tmp_path, phy, heading_deg, gain_dbi):
    turned = {"position": [0, 0], "heading_deg": heading_deg}
    state = room_of(tmp_path, turned, [0, 1], phy=phy).state_at(0)
    assert state.channel.route(0, 1).tx_gain_dbi == pytest.approx(gain_dbi)
    assert state.sinr_db(state.link(0, 1)) == pytest.approx(gain_dbi - 2.345, abs=0.001)


def test_side_lobes_interfere(tmp_path, phy):
    # C's left lobe (-2 dBi) reaches B 1 m away, where the sector facing A has -10 dBi.
    state = room_of(tmp_path, [0, 0], [1, 0], [1, -1], [2, -1], phy=phy).state_at(0)
    leaked_mw = state.interference_mw(state.link(2, 3), state.link(0, 1))
    assert leaked_mw == pytest.approx(10 ** ((5 - 2 - 68 - 10) / 10))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (10, 6, "rx")),
        ({"rx_gain_dbi": 2}, (10, -2, "rx")),
        ({"receive_with": "Sectors"}, (10, 7, "2")),
        ({"sectors": [2]}, (-10, 6, "rx")),
    ],
)
def test_the_receive_pattern_and_the_codebook_are_settable(tmp_path, phy, keys, expected):
    (tmp_path / "book/sector_rx.csv").write_text(pattern_text({-180: 36, -90: 36, 0: 40, 90: 36}))
    route = room_of(tmp_path, [0, 0], [1, 0], phy=phy | keys).state_at(0).channel.route(0, 1)
    assert (route.tx_gain_dbi, route.rx_gain_dbi, route.rx_sector) == pytest.approx(expected)


def test_an_arc_that_was_not_measured_gets_the_lowest_level(tmp_path):
    (tmp_path / "horn.csv").write_text("Horn\nPan deg,Level dB\n60,-3\n0,0\n-30,-20\n-60,-3\n")
    state = room_of(tmp_path, [0, 0], [1, 0], phy={"patterns": "horn.csv"}).state_at(0)
    assert state.channel.route(0, 1)[:3] == pytest.approx((10, 68, -10))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1\n\n1,loud\n", r"line 4: snr_mean is 'loud'"),
        ("0,1\n1,inf\n", "line 3: snr_mean is 'inf'"),
        ("0,1\n0,5,20,5\n", "line 3: has 4 cells"),
        ("0,1\n#REF!,2\n", "line 3: pan_rad is '#REF!'"),
        ('0,1\n1,"2\n2,3\n', "line 3: .* quotes"),
        ("0,1\n90,2\n", "line 3: pan_rad spans more than a full turn"),
        ("0,1\n0,2\n", "line 3: .* another level"),
        ("0,1\n1,\n", "fewer than two"),
        ("0,1\n1,2\n", "seems cut short"),
    ],
)
def test_a_broken_pattern_names_its_file_and_line(tmp_path, phy, rows, message):
    (tmp_path / "book/sector_03.csv").write_text("pan_rad,snr_mean\n" + rows)
    with pytest.raises(InputError, match=f"room.toml: phy.patterns: .*sector_03.csv.*{message}"):
        room_of(tmp_path, [0, 0], [1, 0], phy=phy)


def test_talon_sector_63_is_the_strongest_near_10_degrees(public_data, tmp_path):
    patterns = read_patterns(public_data / TALON)
    assert list(patterns) == [*map(str, [*range(31), *range(59, 64)]), "rx"]
    peaks_db = {name: each[0].levels_db.max() for name, each in patterns.items() if name != "rx"}
    assert (max(peaks_db, key=peaks_db.get), min(peaks_db, key=peaks_db.get)) == ("63", "13")
    angles_deg, levels_db = patterns["63"][0]
    assert angles_deg[levels_db.argmax()] == pytest.approx(10, abs=1)
    assert levels_db.max() == pytest.approx(38.1, abs=0.05)

    room = room_of(tmp_path, [0, 0], [2, 0.353], phy={"patterns": str(public_data / TALON)})
    route = room.state_at(0).channel.route(0, 1)
    assert (route.tx_sector, route.tx_gain_dbi) == ("63", pytest.approx(10, abs=0.3))


def assert_reads_alike(original, form, folder):
    (folder / "copy.csv").write_bytes(SAVED_AS_TABLE[form](original.read_text()))
    assert np.array_equal(read_pattern(folder / "copy.csv")[0], read_pattern(original)[0])


@pytest.mark.parametrize("form", SAVED_AS_TABLE)
def test_a_pattern_reads_the_same_however_it_was_saved(tmp_path, phy, form):
    assert_reads_alike(tmp_path / "book/sector_01.csv", form, tmp_path)


@pytest.mark.parametrize("form", SAVED_AS_TABLE)
def test_a_talon_file_reads_the_same_however_it_was_saved(public_data, tmp_path, form):
    assert_reads_alike(next((public_data / TALON).glob("*_63.csv")), form, tmp_path)
