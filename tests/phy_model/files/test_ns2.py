import math
import re
from itertools import pairwise

import pytest

from phy_model.errors import InputError
from phy_model.files.ns2 import read_movements
from tests.small_rooms import SAVED_AS_TEXT, room_of

MOVES = """\
$ns_ at 6.0 "$node_(1) setdest 10.0 100.0 5.0"
$node_(1) set X_ 0.0
$node_(1) set Y_ 20.0
$ns_ at 1.0 "$node_(1) setdest 100.0 20.0 2.0"
# $ns_ at 2.0 "$node_(1) setdest 0.0 0.0 9.0"
$god_ set-dist 0 1 1
$ns_ at 30.0 "$node_(1) set Z_ 10.0"
"""
FORMS = SAVED_AS_TEXT | {"decimal commas": lambda text: text.replace(".", ",").encode()}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "moves.tcl").write_text(MOVES)
    return tmp_path / "moves.tcl"


def test_a_later_command_turns_a_node_from_where_it_is(file):
    track = read_movements(file)[1]
    found = [track.at(time_s) for time_s in (0.5, 3.5, 6, 8, 29, 30)]
    assert found == [(0, 20, 0), (5, 20, 0), (10, 20, 0), (10, 30, 0), (10, 100, 0), (10, 100, 10)]


def test_speed_zero_stops_a_node(file):
    file.write_text(MOVES.replace("100.0 5.0", "100.0 0"))
    assert read_movements(file)[1].at(20) == (10, 20, 0)


def test_a_file_is_scaled_into_the_room_and_the_rate_follows(tmp_path, file):
    mobility = {"file": file.name, "scale": 0.1, "offset": [0, -1, 1], "start_s": 1}
    room = room_of(tmp_path, [0, 0, 1], None, mobility=mobility)
    slots = [0, 7 * 200_000, 10**9]
    assert [room.positions_at(s)[1].tolist() for s in slots] == [[0, 1, 1], [1, 2, 1], [1, 9, 2]]
    assert [room.state_at(slot).bytes_per_slot[0][1] for slot in slots] == [4000, 3000, 1000]
    assert (room.next_change(1), room.next_change(30 * 200_000)) == (2000, None)


def test_nodes_that_meet_keep_their_link(tmp_path, file):
    room = room_of(tmp_path, [0, 20], None, mobility={"file": file.name})
    assert room.state_at(0).bytes_per_slot == [[0, 4000], [4000, 0]]


def test_a_node_that_the_file_lacks_is_refused(tmp_path, file):
    with pytest.raises(InputError, match=r"node\.0: .*moves.tcl has no node 0"):
        room_of(tmp_path, None, None, mobility={"file": file.name})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20.0 2.0", "20.0", "line 4: .* is not an ns-2 movement"),
        ("20.0 2.0", "20.0 -2", "line 4: the speed is -2"),
        ("Y_ 20.0", "Y_ nan", "line 3: the coordinate is 'nan'"),
        ("Y_ 20.0", "Z_ 20.0", "line 1: node 1 has no start"),
    ],
)
def test_a_broken_file_names_its_line(file, old, new, message):
    file.write_text(MOVES.replace(old, new))
    with pytest.raises(InputError, match=f"moves.tcl, {message}"):
        read_movements(file)


def assert_reads_alike(original, form, folder):
    (folder / "copy").write_bytes(FORMS[form](original.read_text()))
    assert read_movements(folder / "copy") == read_movements(original)


@pytest.mark.parametrize("form", FORMS)
def test_movements_read_the_same_however_they_were_saved(tmp_path, file, form):
    assert_reads_alike(file, form, tmp_path)


@pytest.mark.parametrize("form", FORMS)
def test_the_ns3_file_reads_the_same_however_it_was_saved(public_data, tmp_path, form):
    assert_reads_alike(public_data / "ns2-mobility/default.ns_movements", form, tmp_path)


def test_in_the_ns3_file_each_leg_ends_at_its_target_as_the_next_begins(public_data):
    file = public_data / "ns2-mobility/default.ns_movements"
    tracks = read_movements(file)
    assert tracks[0].at(0) == (150, 93.98597018956875, 0)
    for node in (0, 1):
        legs = re.findall(
            rf'(?m)^\$ns_ at (\S+) "\$node_\({node}\) setdest (\S+) (\S+)', file.read_text()
        )
        assert len(legs) > 300
        for (_, x, y), (next_s, _, _) in pairwise(legs):
            assert math.dist(tracks[node].at(float(next_s)), (float(x), float(y), 0)) < 1e-6
