"""The scenario's tables about the air: each key has its effect, and contradictions are refused."""

import math

import pytest

from beamslot.scenario import dump_scenario, load_scenario
from beamslot.scenario.assemble import build_room
from phy_model.errors import InputError
from tests.small_rooms import SAVED_AS_TABLE, qd_json, ray, room_of, write_codebook, write_scenario

PLACED = [0, 0], [10, 0]  # an SNR of 5.955 dB
UNPLACED = None, None
LINKED = {"link": [{"between": ["A", "B"], "packets_per_slot": 2}]}
TRACED = {"phy": {"qd_trace": "qd.json"}}
WALL = {"wall": [[1, -1], [1, 1]]}
RATES_CSV = "name,rate_gbps,min_sinr_db\nslow,0.5,-1.5\nfast,2.5,5.9\nfastest,9,6.5\n"


@pytest.mark.parametrize(
    ("phy", "change_db"),
    [
        ({"tx_power_dbm": 8}, 3),
        ({"antenna_gain_dbi": 12}, 4),
        ({"reference_loss_db": 70}, -2),
        ({"path_loss_exponent": 2}, 1.7),
        ({"bandwidth_ghz": 0.216}, 10),
        ({"noise_figure_db": 4}, 6),
    ],
)
def test_each_term_of_the_budget_is_settable(tmp_path, phy, change_db):
    state = room_of(tmp_path, *PLACED, phy=phy).state_at(0)
    assert state.sinr_db(state.link(0, 1)) == pytest.approx(5.955 + change_db, abs=0.001)


@pytest.mark.parametrize(
    ("phy", "bytes_per_slot"),
    [
        ({"rates": "802.11AD"}, 962.5),  # MCS 7
        ({"rates": "802.11ad-OFDM", "tx_power_dbm": 16}, 2598.75),  # MCS 22
        ({"rate": [{"rate_gbps": 1, "min_sinr_db": 0}, {"rate_gbps": 3, "min_sinr_db": 6}]}, 500),
        ({"slot_us": 9}, 2000),
        ({"slot_us": 9, "sifs_ns": 400}, 1000),
        ({"slot_us": 9, "phy_overhead_ns": 400}, 1000),
        ({"slot_us": 9, "propagation_ns": 200}, 1000),
        ({"slot_us": 9, "ack_bytes": 100}, 1000),
        ({"reference_packet_bytes": 350}, 1050),
    ],
)
def test_rates_and_slots_are_settable(tmp_path, phy, bytes_per_slot):
    assert room_of(tmp_path, *PLACED, phy=phy).state_at(0).bytes_per_slot[0][1] == bytes_per_slot


@pytest.mark.parametrize(
    ("phy", "lost"),
    [
        ({}, 0),
        ({"beamwidth_deg": 60}, 1),
        ({"beamwidth_deg": 60, "mui_factor": 0.01}, 0),
        ({"beamwidth_deg": 60, "interference": "NONE"}, 0),
    ],
)
def test_interference_is_settable(tmp_path, phy, lost):
    state = room_of(tmp_path, [0, 0], [1, 0], [-3, 2], [-2, 2], phy=phy).state_at(0)
    assert len(state.failing([state.link(0, 1), state.link(2, 3)])) == lost


@pytest.mark.parametrize("form", SAVED_AS_TABLE)
def test_a_rate_table_can_come_from_a_spreadsheet(tmp_path, form):
    (tmp_path / "rates.csv").write_bytes(SAVED_AS_TABLE[form](RATES_CSV))
    room = room_of(tmp_path, *PLACED, phy={"rates_file": "rates.csv"})
    assert room.state_at(0).bytes_per_slot[0][1] == 1250


@pytest.mark.parametrize(
    ("row", "message"), [("a,-2,1", "rate_gbps is -2"), ("Total,12,11", "Total")]
)
def test_a_broken_rate_table_names_its_line(tmp_path, row, message):
    (tmp_path / "rates.csv").write_text(RATES_CSV + row)
    with pytest.raises(InputError, match=f"phy.rates_file: .*rates.csv, line 5: {message}"):
        room_of(tmp_path, *PLACED, phy={"rates_file": "rates.csv"})


@pytest.mark.parametrize("key", ["patterns", "qd_trace", "rates_file"])
@pytest.mark.parametrize(("length", "message"), [(300, "name too long"), (5000, "over 1024")])
def test_a_path_that_no_file_can_have_is_refused(tmp_path, key, length, message):
    places = UNPLACED if key == "qd_trace" else PLACED
    with pytest.raises(InputError, match=f"phy.{key}: .*{message}"):
        room_of(tmp_path, *places, phy={key: "x" * length})


def test_a_terminal_code_in_a_file_name_is_spelled_out(tmp_path):
    with pytest.raises(InputError, match=r"a\\x1b\[2J.csv: no such file"):
        room_of(tmp_path, *PLACED, phy={"rates_file": "a\x1b[2J.csv"})


@pytest.mark.parametrize(
    ("places", "tables", "message"),
    [
        (PLACED, {"phy": {"tx_power_dbm": math.nan}}, "phy.tx_power_dbm"),
        (PLACED, {"phy": {"tx_power_dbm": 1e300}}, "phy.tx_power_dbm"),
        (PLACED, {"phy": {"beamwidth_deg": 0}}, "phy.beamwidth_deg"),
        (PLACED, {"phy": {"slot_us": 4}}, "at least 4.756"),
        (PLACED, {"phy": {"rates": "80211ad"}}, 'did you mean "802.11ad"'),
        (PLACED, {"phy": {"rates": "802.11ad", "rates_file": "r"}}, "contradict"),
        (PLACED, {"phy": {"patterns": "p", "beamwidth_deg": 10}}, "contradict"),
        (PLACED, {"phy": {"sectors": [1]}}, "sectors needs patterns"),
        (PLACED, {"phy": {"qd_step_s": 1}}, "qd_step_s needs qd_trace"),
        (UNPLACED, {"phy": TRACED["phy"] | {"path_loss_exponent": 3}}, "contradict"),
        (PLACED, TRACED, "node.0.position: contradicts phy.qd_trace"),
        (UNPLACED, TRACED | {"obstacle": [WALL]}, "obstacle: contradicts phy.qd_trace"),
        (
            UNPLACED,
            TRACED | {"event": [{"at_slot": 1, "move": "A", "position": [1, 1]}]},
            "event.0.move: contradicts phy.qd_trace",
        ),
        (({"trace_node": 1}, None), TRACED, "node.1.trace_node: node.0 is the file's node 1 too"),
        (({"position": [1, 1], "trace_node": 1}, [0, 0]), {}, "node.0.trace_node: is for"),
        (UNPLACED, LINKED | {"obstacle": [WALL]}, "obstacle: has no effect"),
        (UNPLACED, LINKED | {"phy": {"rates": "802.11ad"}}, "phy.rates: has no effect"),
        (PLACED, {"mobility": {"file": "m"}}, "mobility: no node follows"),
        (PLACED, {"obstacle": [WALL | {"pillar": [1, 1]}]}, "obstacle.0: give exactly one"),
        (PLACED, {"obstacle": [WALL | {"speed_m_s": 2}]}, "speed_m_s is for a person who walks"),
        (PLACED, {"obstacle": [WALL | {"top_m": 0}]}, "top_m must be above"),
        (PLACED, {"obstacle": [{"wall": [[1, 1], [1, 1]]}]}, "two different ends"),
        (PLACED, {"obstacle": [{"box": [[1, 1], [1, 2]]}]}, "differ in x and in y"),
        (PLACED, {"obstacle": [{"person": [[1, 1, 1]]}]}, r"is \[x, y\]"),
    ],
)
def test_bad_and_contradicting_keys_are_refused(tmp_path, places, tables, message):
    with pytest.raises(InputError, match=f"room.toml: .*{message}"):
        load_scenario(write_scenario(tmp_path, *places, **tables))


@pytest.mark.parametrize(
    ("places", "tables"),
    [
        (UNPLACED, LINKED),
        (UNPLACED, {"phy": {"qd_trace": "qd.json", "patterns": "book", "sectors": [1, 2]}}),
        (
            ([0, 0], {"trace_node": 0}),
            {
                "phy": {"rate": [{"rate_gbps": 1, "min_sinr_db": 0, "name": "only"}]},
                "mobility": {"file": "moves", "scale": 0.5},
                "obstacle": [{"box": [[5, 5], [6, 6]]}, {"person": [[1, -1], [1, 1]]}],
            },
        ),
    ],
)
def test_a_saved_scenario_gives_the_same_air(tmp_path, places, tables):
    write_codebook(tmp_path / "book")
    (tmp_path / "qd.json").write_text(qd_json({(0, 1): [[ray(-70, 0, 180)]]}))
    (tmp_path / "moves").write_text("$node_(0) set X_ 4\n$node_(0) set Y_ 0\n")
    scenario = load_scenario(write_scenario(tmp_path, *places, **tables))
    (tmp_path / "run").mkdir()
    (tmp_path / "run/saved.toml").write_text(dump_scenario(scenario))
    first, again = map(build_room, (scenario, load_scenario(tmp_path / "run/saved.toml")))
    assert first.state_at(0).bytes_per_slot[0][1] > 0
    for slot in (0, 170_000):
        assert again.state_at(slot).bytes_per_slot == first.state_at(slot).bytes_per_slot
