import pytest

from beamslot import InputError, simulate
from phy_model.files.link_log import read_link_log
from tests.small_rooms import SAVED_AS_TABLE, room_of, snr_db, write_scenario

SNRS = "time_s,snr_db\n0.01,25.5\n0.02,12\n0.025,12\n0.03,-3.5\n0.04,17\n"
LINK = {"between": ["A", "B"], "file": "log.csv"}


def replayed(folder, text, *places, link=LINK, **tables):
    (folder / "log.csv").write_text(text)
    links = link if isinstance(link, list) else [link]
    return room_of(folder, *(places or (None, None)), link=links, **tables)


def course(room):
    """Each slot at which something changes, with the bytes a slot from A to B."""
    found, slot = [], 0
    while slot is not None:
        found.append((slot, room.state_at(slot).bytes_per_slot[0][1]))
        slot = room.next_change(slot)
    return found


def test_an_snr_holds_until_the_next_and_picks_the_rate(tmp_path):
    room = replayed(tmp_path, SNRS)
    assert course(room) == [(0, 4000), (4000, 2000), (6000, 0), (8000, 3000)]
    assert snr_db(room, 1, 0, 5999) == pytest.approx(12)
    dmg = replayed(tmp_path, SNRS, phy={"rates": "802.11ad"})
    assert dmg.state_at(4000).bytes_per_slot[0][1] == 3.85 * 500  # MCS 11


@pytest.mark.parametrize(
    "text",
    [
        "time_ms,rate_gbps\n0,2.31\n10,0\n25.5,0.385\n",
        "Time [µs],Rate (Mbit/s),note\n25500,385,x\n0,2310\n5000,n/a\n10000,0\n",
        "time_s,mcs\n1717164187.25,8\n1717164187.26,0\n1717164187.2755,1\n",
        "timestamp,mcs\n2024-05-31 23:59:59.99,8\n2024-06-01T00:00Z,0\n2024-06-01 00:00:00.0155,1",
        "timestamp;mcs\n5/6/24 12:59:59,99 PM;8\n5/6/24 1:00:00 PM;0\n5/6/24 1:00:00,0155 PM;1",
        "timestamp,mcs\n09:00:00.000,\n09:00:00.005,8\n09:00:00.01,0\n09:00:00.0255,1",
    ],
)
def test_rates_are_read_in_each_unit_of_time_and_rate(tmp_path, text):
    slots, rates = zip(*course(replayed(tmp_path, text)), strict=True)
    assert (slots, rates) == ((0, 2000, 5100), pytest.approx((1155, 0, 192.5)))


def test_a_run_may_start_part_of_the_way_into_the_file(tmp_path):
    room = replayed(tmp_path, SNRS, link=LINK | {"file_start_s": 0.028})
    assert course(room) == [(0, 2000), (400, 0), (2400, 3000)]


def test_a_replayed_link_lives_beside_listed_ones_and_takes_events(tmp_path):
    links = [{"from": "A", "to": "B", "file": "log.csv"}, {"between": ["B", "C"], "rate_gbps": 1}]
    events = [
        {"at_slot": 10, "between": ["A", "B"], "extra_loss_db": 5},
        {"at_slot": 20, "node": "A", "tx_power_dbm": 2},
        {"at_slot": 30, "block": ["A", "B"]},
    ]
    room = replayed(tmp_path, SNRS, None, None, None, link=links, event=events)
    assert room.state_at(0).bytes_per_slot == [[0, 4000, 0], [0, 0, 500], [0, 500, 0]]
    assert [snr_db(room, 0, 1, slot) for slot in (10, 20)] == pytest.approx([20.5, 17.5])
    assert room.state_at(30).bytes_per_slot == [[0, 0, 0], [0, 0, 500], [0, 500, 0]]


def test_among_placed_nodes_a_measured_snr_replaces_one_budget_and_meets_interference(tmp_path):
    places = [0, 0], [1, 0], [-3, 0], [-2, 0]
    room = replayed(tmp_path, SNRS, *places, obstacle=[{"pillar": [0.5, 0], "loss_db": 0}])
    state = room.state_at(0)
    links = [state.link(0, 1), state.link(2, 3)]
    assert [state.sinr_db(each) for each in links] == pytest.approx([25.5, 27.655], abs=0.001)
    # Without the file the SNR is 27.655 dB, and the SINR 12.916 dB.
    assert state.sinr_db(links[0], links) == pytest.approx(12.916 - 2.155, abs=0.002)


def test_a_saturated_link_carries_what_was_measured(tmp_path):
    (tmp_path / "log.csv").write_text("time_ms,rate_gbps\n0,4\n50,1\n")
    flow = {"from": "A", "to": "B", "traffic": "constant", "rate_gbps": 5}
    mac = {"max_frame_slots": 200}
    path = write_scenario(tmp_path, None, None, link=[LINK], flow=[flow], slots=20_000, mac=mac)
    # 80 % of a slot is payload, and 197 of a frame's 200 slots carry packets.
    assert simulate(path).throughput_gbps == pytest.approx(2.5 * 0.8 * 0.985, rel=0.01)


@pytest.mark.parametrize("form", SAVED_AS_TABLE)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "log.csv").write_bytes(SAVED_AS_TABLE[form](SNRS))
    expected = "snr_db", [0.01, 0.02, 0.025, 0.03, 0.04], [25.5, 12, 12, -3.5, 17]
    assert read_link_log(tmp_path / "log.csv") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,snr_db\n0,1\n", "'time', 'snr_db', where .*time_s or"),
        ("time_s,snr_db\n", "has no measurements"),
        ("time_s,snr_db\n0,1\n0,2\n", "line 3: .* already has another"),
        ("time_s,snr_db\n0,-55\n1,-61\n", "look like received powers in dBm"),
        ("time_s,rate_gbps\n0,-1\n", "line 2: rate_gbps is -1"),
        ("time_s,rate_gbps\n0,2310\n", "line 2: rate_gbps is 2310"),
        ("time_s,mcs\n0,9.1\n", "give a whole number"),
        ("timestamp,snr\n5/6/24 10:00,3\n", "write it as 2024-05-31"),
        ("timestamp,snr\n5/6/24 10:00:00,3\n6/6/24 10:00:01,3\n", "line 3: .*write it as 2024"),
        ("timestamp,snr\n23:59:59,3\n00:00:00,3\n", "line 3: .*write it as 2024"),
        ('time_s,rate_mbps\n0,385\n1,"2,310"\n', "line 3: .*write 2310 or 2.310"),
        ("timestamp,snr\n0.5,3\n", "name the column time_s"),
    ],
)
def test_a_broken_log_names_its_key_and_the_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=f"link.0.file: .*log.csv.*{message}"):
        replayed(tmp_path, text)
