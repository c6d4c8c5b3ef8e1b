"""What a good file loads to, however it was saved, and what is built from it."""

import pickle
import unicodedata

import msgspec
import pytest

from beamslot.examples import example_path, example_paths
from beamslot.scenario import dump_scenario, load_scenario
from beamslot.scenario.assemble import build_room, build_setup, require_end
from pnc.protocol.setup import FlowSetup, Setup
from tests.commands import run, run_json

CLEAN = """\
slots = 2000
node = [
    {name = "Télé du salon", position = [1, 1]},
    {name = "[b]=<i>", position = [3, 1, 2], pnc = true},
]
[mac]
scheduler = "mpmh"
[[flow]]
from = "Télé du salon"
to = "[b]=<i>"
traffic = "poisson"
rate_gbps = 1
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian, no mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "capitals": CLEAN.replace("mpmh", "MPMH").replace("poisson", "Poisson").encode(),
    "one name decomposed": CLEAN.replace("Télé", unicodedata.normalize("NFD", "Télé"), 1).encode(),
    "stray spaces": CLEAN.replace('from = "', 'from = " ').replace('mpmh"', 'mpmh "').encode(),
    "no-break space in a name": CLEAN.replace("du salon", "du\u00a0salon", 1).encode(),
    "whole numbers as floats": CLEAN.replace("2000", "2e3").encode(),
}


@pytest.fixture
def write(tmp_path):
    def write(content, name="s.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def flow_between(source, destination, traffic="poisson", **keys):
    return {"from": source, "to": destination, "traffic": traffic, **keys}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_loads_like_a_clean_one_however_it_was_saved(write, form):
    clean = load_scenario(write(CLEAN))
    assert (clean.names, clean.pnc_index) == (("Télé du salon", "[b]=<i>"), 1)
    assert load_scenario(write(SAVED[form])) == clean


def test_a_file_from_windows_runs_like_a_clean_one(write):
    windows = CLEAN.replace("mpmh", "MPMH").replace("\n", "\r\n").encode("utf-16")
    clean, other = (run_json("simulate", write(content)) for content in (CLEAN, windows))
    assert clean["delivered"] > 1000
    assert clean["flows"][0]["from"] == "Télé du salon"
    assert other | {"host": None} == clean | {"host": None}


def test_the_mac_defaults_are_those_that_the_blocked_room_spells_out():
    assert load_scenario("example:blocked-room").mac == load_scenario("example:relay-lab").mac


def test_each_kind_of_flow_reaches_the_agents_in_their_units():
    flows = [
        flow_between("A", "B", "batch", packets=9, packet_bytes=64, start_slot=3, multipath=False),
        flow_between("B", "A", "constant", rate_gbps=2, stop_slot=50, initial_packets=4),
        flow_between("A", "R", "ipp", rate_gbps=2, packet_bytes=500, ipp_p1=0.5, ipp_ratio=3),
        flow_between("R", "A", "pcap", file="/a.pcap", max_gap_slots=7),
        flow_between("R", "B", "real", multipath=True),
    ]
    setup = build_setup(load_scenario("example:relay-lab", {"flow": flows}))
    assert [msgspec.structs.replace(flow, stream="") for flow in setup.flows] == [
        FlowSetup(0, 1, "batch", initial_packets=9, packet_bytes=64, start_slot=3, multipath=False),
        FlowSetup(1, 0, "constant", packets_per_slot=1.25, stop_slot=50, initial_packets=4),
        FlowSetup(0, 2, "ipp", packets_per_slot=2.5, packet_bytes=500, ipp_p1=0.5, ipp_ratio=3),
        FlowSetup(2, 0, "pcap", max_gap_slots=7),
        FlowSetup(2, 1, "real", multipath=True),
    ]


def test_a_flows_stream_is_its_own_whatever_flows_surround_it():
    def streams(*pairs):
        flows = [flow_between(*pair, rate_gbps=1) for pair in pairs]
        setup = build_setup(load_scenario("example:relay-lab", {"flow": flows}))
        return [flow.stream for flow in setup.flows]

    crowded = streams("BA", "AB", "AR", "AB")
    assert [crowded[1]] == streams("AB")
    assert len(set(crowded)) == 4


@pytest.mark.parametrize("name", example_paths())
def test_an_example_dumps_to_a_scenario_that_is_built_the_same(write, name):
    scenario = load_scenario(f"example:{name}")
    text = dump_scenario(scenario)
    again = load_scenario(write(text))
    assert "intensity_window_slots = 50000" in text
    assert dump_scenario(again) == text
    assert build_setup(again) == build_setup(scenario)
    rooms = build_room(again), build_room(scenario)
    assert rooms[0].events == rooms[1].events
    assert rooms[0].state_at(0).bytes_per_slot == rooms[1].state_at(0).bytes_per_slot
    assert scenario.warnings == again.warnings == []
    require_end(scenario)


def test_a_stored_scenario_repeats_the_run(tmp_path):
    first = run_json(
        "simulate", "example:paper-room", "--set", "slots=2000", "--out", tmp_path / "r"
    )
    again = run_json("simulate", tmp_path / "r" / "scenario.toml")
    assert first["delivered"] > 0
    assert first["offered"] == pytest.approx(5 * 1.25 * 2000, rel=0.05)
    assert again | {"host": None} == first | {"host": None}


def test_a_scenario_crosses_to_another_process_whole():
    scenario = load_scenario("example:paper-room", ["seed=5"])
    assert pickle.loads(pickle.dumps(scenario)) == scenario


def test_the_largest_scenario_is_one_that_agents_accept_and_that_can_be_stored(write):
    moves = [{"at_slot": n, "move": "n1", "position": [n / 1000, 9]} for n in range(10_000)]
    largest = {"room.nodes": 254, "room.flows": 4096, "room.traffic": "ipp", "event": moves}
    scenario = load_scenario("example:paper-room", largest)
    setup = build_setup(load_scenario(write(dump_scenario(scenario))))
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(setup), type=Setup) == setup
    assert (len(setup.names), len(setup.flows)) == (254, 4096)


def test_traffic_that_stops_needs_no_slots():
    scenario = load_scenario("example:blocked-room", ["slots=unset", "flow.0.stop_slot=10"])
    assert require_end(scenario) is None


@pytest.mark.parametrize(
    ("example", "settings", "expected"),
    [
        ("blocked-room", ["slots=20000"], "event.1.at_slot: the run ends at slot 20000"),
        ("worked-example", ["slots=5", "flow.0.start_slot=5"], "before this flow starts"),
        ("worked-example", ["mac.queue_packets=17"], "flow.0: 18 packets arrive at once"),
        ("relay-lab", ["phy.interference=sinr"], "[[link]]s never interfere"),
        ("paper-room", ["room.ipp_ratio=5"], 'no effect unless traffic = "ipp"'),
    ],
)
def test_what_may_not_be_meant_is_a_warning(example, settings, expected):
    (warning,) = load_scenario(f"example:{example}", settings).warnings
    assert expected in warning


def test_the_examples_command_lists_them_and_prints_one():
    listed = run("examples").stdout.splitlines()
    assert {"blocked-room", "paper-room", "relay-lab", "worked-example"} <= set(listed)
    assert run("examples", "relay-lab").stdout == example_path("relay-lab").read_text()
    unknown = run("examples", "../relay-lab")
    assert (unknown.returncode, "use one of blocked-room" in unknown.stderr) == (2, True)
