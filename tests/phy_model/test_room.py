import math
import random
import tracemalloc
from itertools import combinations

import pytest

from beamslot import load_scenario
from beamslot.scenario.assemble import build_room
from phy_model.errors import InputError
from phy_model.events import Block, Move, Set, Unblock
from tests.small_rooms import room_of, snr_db

IN_LINE = [0, 0], [1, 0], [-3, 0], [-2, 0]
CROSSING = {"person": [[2, -1.001], [2, 1]], "speed_m_s": 1.0}


def test_a_block_holds_both_ways_from_its_slot_until_the_unblock(tmp_path):
    events = [{"at_slot": 200, "unblock": ["B", "A"]}, {"at_slot": 100, "block": ["A", "B"]}]
    room = room_of(tmp_path, *IN_LINE, event=events)
    states = [room.state_at(slot) for slot in (99, 100, 199, 200)]
    assert [state.bytes_per_slot[0][1] for state in states] == [4000, 0, 0, 4000]
    assert states[1].bytes_per_slot[1][0] == 0
    assert states[1] is states[2]
    assert [room.next_change(slot) for slot in (0, 100, 200)] == [100, 200, None]
    assert room.events == (Block(100, 0, 1), Unblock(200, 1, 0))


@pytest.mark.parametrize(
    "cut",
    [
        {"event": [{"at_slot": 0, "block": ["C", "B"]}]},
        {"obstacle": [{"wall": [[-1, -1], [-1, 1]]}]},
        {"obstacle": [{"box": [[-0.5, 1], [-1, -1]]}]},
        {"obstacle": [{"pillar": [-1, 0]}]},
        {"obstacle": [{"person": [-1, 0]}]},
    ],
)
def test_a_cut_pair_neither_communicates_nor_interferes(tmp_path, cut):
    clear, state = (room_of(tmp_path, *IN_LINE, **each).state_at(0) for each in ({}, cut))
    links = [state.link(0, 1), state.link(2, 3)]
    assert (clear.bytes_per_slot[2][1], clear.failing(links)) == (2000, links[:1])
    assert (state.bytes_per_slot[2][1], state.failing(links)) == (0, [])


def test_a_live_event_changes_what_follows_it_and_nothing_before(tmp_path):
    room = room_of(tmp_path, *IN_LINE, event=[{"at_slot": 90, "block": ["C", "D"]}])
    before = room.state_at(50)
    room.state_at(90)
    room.add_event(Move(50, 1, (4.0, 0.0, 3.0)))
    assert room.state_at(49) is before
    assert [room.state_at(slot).bytes_per_slot[0][1] for slot in (50, 90)] == [2000, 2000]
    assert [room.state_at(slot).bytes_per_slot[2][3] for slot in (50, 90)] == [4000, 0]
    assert room.positions_at(50)[1].tolist() == [4, 0, 3]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (Move(5, 1, (0.0, 0.0, 0.0)), "moving B .* onto A"),
        (Move(5, 1, (7.0, 7.0, 0.0)), "moving C .* onto B"),
        (Move(5, 1, (math.nan, 0.0, 0.0)), "B cannot move"),
        (Move(5, 1, (20_000.0, 0.0, 0.0)), "within 10,000 m"),
        (Set(5, (1,), "extra_loss_db", 3), "a node has no setting .* use tx_power_dbm"),
        (Set(5, (1,), "tx_power_dbm", math.nan), "make it from -100 to 100"),
        (Block(5, 1, 1), "B has no link to itself"),
        (Block(5, 1, 4), "names no node"),
        (Unblock(-1, 0, 1), "before the start"),
    ],
)
def test_a_senseless_event_is_refused_and_leaves_no_trace(tmp_path, event, message):
    room = room_of(tmp_path, *IN_LINE, event=[{"at_slot": 9, "move": "C", "position": [7, 7]}])
    state, events = room.state_at(5), room.events
    with pytest.raises(InputError, match=message):
        room.add_event(event)
    assert (room.state_at(5), room.events) == (state, events)


def test_two_nodes_may_swap_places(tmp_path):
    moves = [{"at_slot": 5, "move": n, "position": p} for n, p in (("A", [1, 0]), ("B", [0, 0]))]
    assert room_of(tmp_path, *IN_LINE[:2], event=moves).positions_at(5)[:, 0].tolist() == [1, 0]


def test_listed_links_can_be_blocked_but_not_moved(tmp_path):
    room = room_of(tmp_path, None, None, link=[{"between": ["A", "B"], "rate_gbps": 3}])
    room.add_event(Block(5, 1, 0))
    assert [room.state_at(slot).bytes_per_slot[0][1] for slot in (4, 5)] == [1500, 0]
    assert room.positions_at(0) is None
    with pytest.raises(InputError, match="A cannot move"):
        room.add_event(Move(5, 0, (1.0, 1.0, 0.0)))


def test_a_person_cuts_a_link_while_crossing_it(tmp_path):
    # Within 0.25 m of the line from 0.751 s to 1.251 s, sampled every 10 ms.
    room = room_of(tmp_path, [0, 0, 1], [4, 0, 1], [4, 0, 3], obstacle=[CROSSING])
    slot, changes = 0, []
    while (later := room.next_change(slot)) is not None:
        assert room.state_at(later - 1) is room.state_at(slot)
        if room.state_at(later) is not room.state_at(slot):
            changes.append((later, room.state_at(later).bytes_per_slot[0]))
        slot = later
    assert changes == [(152_000, [0, 0, 2000]), (252_000, [0, 2000, 2000])]
    assert room.obstacles_at(200_000)[0].centre == pytest.approx((2, -0.001))
    assert room.obstacles_at(10**9)[0].centre == (2, 1)


def test_the_motion_step_and_the_start_are_settable(tmp_path):
    person, phy = CROSSING | {"start_slot": 1000}, {"motion_step_slots": 7}
    room = room_of(tmp_path, [0, 0], [4, 0], obstacle=[person], phy=phy)
    # It reaches the line just after slot 151200, which is a multiple of 7.
    assert [room.state_at(slot).bytes_per_slot[0][1] for slot in (151_206, 151_207)] == [2000, 0]


def test_states_do_not_depend_on_the_order_of_asking(tmp_path):
    tables = {
        "obstacle": [CROSSING | {"repeat": True}, {"wall": [[1, 1], [1, 3]]}],
        "event": [{"at_slot": 10**5 * n, "move": "C", "position": [n % 4, 2]} for n in range(30)],
    }
    slots = list(range(0, 3_000_000, 37_000))
    found = []
    for order in (slots, random.Random(1).sample(slots, len(slots))):
        room = room_of(tmp_path, [0, 0], [4, 0], [4, 4], **tables)
        found.append({slot: room.state_at(slot).bytes_per_slot for slot in order})
    assert found[0] == found[1]
    assert len(set(map(str, found[0].values()))) > 4


def test_a_power_event_changes_what_a_node_sends_and_leaks_but_not_what_it_hears(tmp_path):
    room = room_of(tmp_path, *IN_LINE, event=[{"at_slot": 10, "node": "C", "tx_power_dbm": -5}])
    snrs_db = [snr_db(room, 2, 3, 9), snr_db(room, 2, 3, 10), snr_db(room, 3, 2, 10)]
    assert snrs_db == pytest.approx([27.655, 17.655, 27.655], abs=0.001)
    state = room.state_at(10)  # at 5 dBm, C brings B 2.4747e-6 mW
    leaked_mw = state.interference_mw(state.link(2, 3), state.link(0, 1))
    assert leaked_mw == pytest.approx(2.4747e-7, rel=1e-4)


def test_an_extra_loss_replaces_the_one_before_both_ways_or_one(tmp_path):
    events = [
        {"at_slot": 10, "from": "B", "to": "A", "extra_loss_db": 20},
        {"at_slot": 20, "between": ["B", "A"], "extra_loss_db": 0},
    ]
    link = {"between": ["A", "B"], "extra_loss_db": 7}
    room = room_of(tmp_path, *IN_LINE, link=[link], event=events)
    found = [snr_db(room, *pair, slot) for slot in (20, 0, 10) for pair in ((0, 1), (1, 0))]
    assert [27.655 - each for each in found] == pytest.approx([0, 0, 7, 7, 7, 20], abs=0.001)
    assert room.state_at(10).bytes_per_slot[1][:3] == [1000, 0, 2000]
    assert room.values_at(10, "extra_loss_db") == {(0, 1): 7, (1, 0): 20}
    assert len(room.events) == 2


@pytest.mark.parametrize(
    "event", [Set(0, (0,), "tx_power_dbm", 0), Set(0, (0, 1), "extra_loss_db", 3)]
)
def test_a_setting_that_could_not_change_a_listed_rate_is_refused(tmp_path, event):
    room = room_of(tmp_path, None, None, link=[{"between": ["A", "B"], "rate_gbps": 3}])
    with pytest.raises(InputError, match=r"would not change A.*use block and unblock"):
        room.add_event(event)


def test_many_blocks_take_memory_in_proportion():
    room = build_room(load_scenario("example:paper-room", {"room.nodes": 100}))
    blocks = [Block(slot, *pair) for slot, pair in enumerate(combinations(range(100), 2))]
    tracemalloc.start()
    room.add_events(blocks)
    assert len(room.blocked_at(4000)) == 4001
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 500 * len(blocks)
