import json
import math
import shutil

import pytest

from phy_model.errors import InputError
from phy_model.events import Block
from phy_model.files.qd import read_trace
from tests.small_rooms import (
    SAVED_AS_TABLE,
    SAVED_AS_TEXT,
    qd_json,
    qd_text,
    ray,
    room_of,
    write_codebook,
)

L_ROOM = "nist-qd/L-Room"
L_ROOM_TEXT = "ns3-wigig/L-ShapedRoom"

# A weak reflection is listed before the line of sight, which then goes, and then so does the rest.
STEPS = [[ray(-88.5, 60, 120), ray(-70.5, 0, 180)], [ray(-88.5, 60, 120)], []]
JSON, TEXT = qd_json({(0, 1): STEPS}), qd_text(STEPS)


def traced(folder, name, text, count=2, **phy):
    (folder / name).write_text(text)
    return room_of(folder, *[None] * count, phy={"qd_trace": name, "qd_step_s": 0.001, **phy})


def rays_of(path):
    trace = read_trace(path, [0, 1])
    return {pair: [step.tolist() for step in steps] for pair, steps in trace.rays.items()}


@pytest.mark.parametrize(("name", "text"), [("qdOutput.json", JSON), ("Tx0Rx1.txt", TEXT)])
def test_a_reflection_carries_the_link_when_the_line_of_sight_goes(tmp_path, name, text):
    room = traced(tmp_path, name, text)  # SNRs of 25.2 and 7.2 dB
    rates = [room.state_at(slot).bytes_per_slot for slot in (199, 200, 400, 10**9)]
    assert rates == [[[0, rate], [rate, 0]] for rate in (4000, 1000, 0, 0)]
    assert [room.next_change(slot) for slot in (0, 200, 400)] == [200, 400, None]
    assert room.positions_at(0) is None
    assert traced(tmp_path, name, text, qd_first_step=1).state_at(0).bytes_per_slot[0][1] == 1000


def test_steps_need_not_be_whole_slots(tmp_path):
    room = traced(tmp_path, "qd.json", JSON, qd_step_s=12.5e-6)
    assert (room.next_change(0), room.next_change(3)) == (3, 5)


def test_rays_inside_both_beams_add_their_power(tmp_path):
    rays = [ray(-80, 0, 180), ray(-80, 10, 170), ray(-80, 5, 90)]
    state = traced(tmp_path, "qd.json", qd_json({(0, 1): [rays]})).state_at(0)
    assert state.sinr_db(state.link(0, 1)) == pytest.approx(15.655 + 3.010, abs=0.001)


def test_a_codebook_takes_the_ray_that_its_sectors_favour(tmp_path):
    write_codebook(tmp_path / "book")
    rays = [ray(-70, 270, 270), ray(-80, 0, 180)]  # -10 dBi at each end, against 10 and 7
    room = traced(tmp_path, "qd.json", qd_json({(0, 1): [rays]}), patterns="book")
    assert room.state_at(0).channel.route(0, 1)[:3] == pytest.approx((10, 80, 7))


@pytest.mark.parametrize("reverse", [False, True])
def test_links_interfere_along_the_rays_inside_their_beams(tmp_path, reverse):
    pairs = {(0, 2): [[]], (0, 3): [[]], (1, 3): [[]]}
    pairs |= {(0, 1): [[ray(-70, 0, 180)]], (2, 3): [[ray(-70, 90, 270)]]}
    across = [(-75, 45, 180), (-75, 90, 225), (-85, 95, 185)]  # only the last is in both beams
    if reverse:
        pairs[1, 2] = [[ray(gain, arrives, leaves) for gain, leaves, arrives in across]]
    else:
        pairs[2, 1] = [[ray(*each) for each in across]]
    room = traced(tmp_path, "qd.json", qd_json(pairs), count=4)
    room.add_event(Block(5, 1, 2))
    state = room.state_at(0)
    victim, other = links = state.link(0, 1), state.link(2, 3)
    assert state.interference_mw(other, victim) == pytest.approx(1e-6)  # 25 dBm - 85 dB
    assert (state.failing(links), room.state_at(5).failing(links)) == ([victim], [])


def test_nodes_can_be_picked_from_a_larger_trace(tmp_path):
    (tmp_path / "qd.json").write_text(qd_json({(7, 1): STEPS[:1]}))
    room = room_of(tmp_path, {"trace_node": 7}, None, phy={"qd_trace": "qd.json"})
    assert room.state_at(0).bytes_per_slot[0][1] == 4000


def test_the_first_of_several_arrays_is_used(tmp_path):
    loud = [ray(-10, 0, 0)]
    as_json = qd_json({(0, 1): [loud] * 3}, PAA_RX=1) + JSON
    as_text = qd_text([block for rays in STEPS for block in (rays, loud)])
    for room in (
        traced(tmp_path, "qd.json", as_json),
        traced(tmp_path, "Tx0Rx1.txt", as_text, qd_arrays=[1, 2]),
    ):
        assert [room.state_at(slot).bytes_per_slot[0][1] for slot in (200, 400)] == [1000, 0]


def test_a_weak_ray_without_a_direction_is_left_out(tmp_path):
    steps = [[ray(-70, 0, 180), ray(-80, 0, math.nan)]]
    for name, text in (("qd.json", qd_json({(0, 1): steps})), ("Tx0Rx1.txt", qd_text(steps))):
        assert traced(tmp_path, name, text).state_at(0).channel.route(0, 1).rays == 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("Tx0Rx1.txt", TEXT.replace("-70.5", "x"), r"txt, line 3: a gain in dB is 'x'"),
        ("Tx0Rx1.txt", TEXT.replace("-88.5", "88.5"), r"seem to be losses"),
        ("Tx0Rx1.txt", TEXT.replace(",-70.5", ""), r"txt, line 3: has 1 values where line 1"),
        ("Tx0Rx1.txt", TEXT.replace(",180", ",NaN"), r"txt, line 1: .* strongest ray is NaN"),
        ("Tx0Rx1.txt", TEXT[2:], r"txt, line 1: should hold only"),
        ("Tx0Rx1.txt", TEXT[:-6], r"txt, line 9: .* cut short"),
        ("Tx0Rx1.txt", "\n", r"txt: is empty"),
        ("qd.json", JSON + JSON[:50], r"json, line 2: .* not JSON"),
        ("qd.json", JSON + "\n" + JSON, r"json, line 3: TX 0 to RX 1 comes twice"),
        ("qd.json", JSON.replace("-70.5", "true"), r"json, line 1: Gain has 'True' at step 0"),
        ("qd.json", JSON.replace(", -70.5", ""), r"json, line 1: Gain and the angles differ"),
        ("qd.json", JSON.replace("AODAZ", "AZ"), r"json, line 1: AODAZ is missing"),
        ("qd.json", '{"Node": 0}', r"json, line 1: TX is missing"),
        ("qd.json", qd_json({(0, 2): STEPS}), r"json: has no rays between its nodes 0 and 1"),
        ("qd.json", JSON + qd_json({(1, 0): STEPS[:2]}), r"json: Tx1Rx0 has 2 time steps"),
    ],
)
def test_a_broken_trace_names_its_file_and_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"phy.qd_trace: .*{message}"):
        traced(tmp_path, name, text)


def test_the_length_of_a_step_is_never_guessed(tmp_path):
    (tmp_path / "qd.json").write_text(JSON)
    with pytest.raises(InputError, match=r"phy\.qd_step_s: is missing"):
        room_of(tmp_path, None, None, phy={"qd_trace": "qd.json"})


def test_a_trace_reads_the_same_however_it_was_saved(tmp_path):
    (tmp_path / "clean.json").write_text(JSON)
    indented = json.dumps([json.loads(JSON)], indent=2)
    forms = [("Tx0Rx1.txt", save(TEXT)) for save in SAVED_AS_TABLE.values()]
    forms += [
        ("qd.json", save(text)) for save in SAVED_AS_TEXT.values() for text in (JSON, indented)
    ]
    for name, data in forms:
        (tmp_path / name).write_bytes(data)
        assert rays_of(tmp_path / name) == rays_of(tmp_path / "clean.json")


def test_in_the_l_room_the_rate_follows_the_strongest_ray(public_data, tmp_path):
    room = room_of(tmp_path, None, None, phy={"qd_trace": str(public_data / L_ROOM)})
    states = [room.state_at(step * 200_000) for step in (0, 129, 130, 199)]  # a step is 1 s
    losses_db = [state.channel.route(0, 1).loss_db for state in states]
    assert losses_db == pytest.approx([76.6, 88.6, 104.2, 124.5], abs=0.05)
    assert [state.bytes_per_slot[0][1] for state in states] == [3000, 1000, 0, 0]
    assert room.positions_at(200_000).tolist() == [[0.5, 0.5, 3], [2.6, 0.5, 1.2]]


def test_the_older_l_room_is_the_same_both_ways_once_its_nan_rays_are_out(public_data):
    rays = rays_of(public_data / L_ROOM_TEXT)
    forth, back = ([sorted(step[0]) for step in rays[pair]] for pair in ((0, 1), (1, 0)))
    assert (len(forth), forth.count([]), max(forth[0])) == (199, 29, -76.6022)
    assert forth == back


@pytest.mark.parametrize("form", SAVED_AS_TABLE)
@pytest.mark.parametrize("name", [L_ROOM, L_ROOM_TEXT])
def test_public_traces_read_the_same_however_they_were_saved(public_data, tmp_path, name, form):
    original, copy = public_data / name, tmp_path / "copy"
    shutil.copytree(original, copy, copy_function=shutil.copyfile)
    for file in copy.rglob("*.*"):
        if file.suffix != ".json" or form in SAVED_AS_TEXT:
            text = file.read_text().replace("[0,0,0]", "0").replace("\t", ",")
            file.write_bytes(SAVED_AS_TABLE[form](text))
    assert rays_of(copy) == rays_of(original)
    clean, saved = (read_trace(folder, [0, 1]) for folder in (original, copy))
    assert (saved.step_s, str(saved.positions)) == (clean.step_s, str(clean.positions))
