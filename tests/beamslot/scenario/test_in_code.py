"""Scenarios as mappings and as typed objects, and settings that name their items."""

import tomllib
from datetime import timedelta

import numpy as np
import pytest

import beamslot
from beamslot import Flow, InputError, Mac, Node, Phy, RandomRoom, Scenario, load_scenario
from beamslot.sweep.grid import parse_vary

TEXT = """
slots = "10 ms"
phy.slot_us = 10
node = [{name = "A", position = [0, 0]}, {name = "B", position = [3, 4]}]
flow = [{from = "A", to = "B", traffic = "poisson", rate_gbps = 0.5, start_slot = "1 ms"}]
"""
BLOCKED = "example:blocked-room"


def typed(**flow):
    return Scenario(
        slots=timedelta(milliseconds=10),
        phy=Phy(slot_us=np.int8(10)),
        nodes=[Node(name="A", position=np.zeros(2)), {"name": np.str_("B"), "position": (3, 4)}],
        flows=[Flow(source="A", destination="B", traffic="poisson", start_slot="1 ms", **flow)],
        room=None,
    )


def test_a_file_a_mapping_and_typed_objects_are_one_scenario(tmp_path):
    (tmp_path / "s.toml").write_text(TEXT)
    from_file = load_scenario(tmp_path / "s.toml")
    assert (from_file.slots, from_file.flows[0].start_slot) == (1000, 100)
    in_code = load_scenario(typed(rate_gbps=np.float32(0.5)))
    assert load_scenario(tomllib.loads(TEXT)) == in_code == from_file
    assert hash(in_code) == hash(from_file)

    (tmp_path / "again.toml").write_text(beamslot.dump_scenario(typed(rate_gbps=0.5)))
    assert load_scenario(tmp_path / "again.toml") == from_file


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("rate_gbps = 0.5", "rate_gbs = 0.5"),
        ("rate_gbps = 0.5", "rate_gbps = nan"),
        ('to = "B"', 'to = "C"'),
        ("[3, 4]", "[0, 0]"),
        ('"10 ms"', '"ten"'),
    ],
)
def test_the_messages_are_those_of_a_file(right, wrong, tmp_path):
    text = TEXT.replace(right, wrong)
    (tmp_path / "s.toml").write_text(text)
    messages = set()
    for make in (
        lambda: tmp_path / "s.toml",
        lambda: tomllib.loads(text),
        lambda: Scenario(**tomllib.loads(text)),
    ):
        with pytest.raises(InputError) as refusal:
            beamslot.simulate(make())
        messages.add(str(refusal.value).split(": ", 1)[1])
    assert len(messages) == 1


def test_a_table_is_checked_when_it_is_made():
    with pytest.raises(InputError, match=r"^Mac: max_hops: cannot be 0; make it at least 1$"):
        Mac(max_hops=0)
    with pytest.raises(InputError, match='did you mean "rate_gbps"'):
        typed(rate_gbs=1)
    with pytest.raises(InputError, match="src: unknown key; use one of source, destination,"):
        Flow(src="A", destination="B", traffic="saturated")
    with pytest.raises(TypeError, match=r"^Node takes only keywords"):
        Node("A", (0, 0))


def test_a_room_in_code_is_drawn():
    room = {"nodes": 3, "flows": 2, "load": 1}
    result = beamslot.simulate(Scenario(slots=100, room=room))
    assert (result.slots, len(result.flows)) == (100, 2)
    assert result.flows == beamslot.simulate({"slots": 100, "room": RandomRoom(**room)}).flows


def test_a_loaded_scenario_takes_settings_as_its_file_would():
    settings = {"seed": 9, "room.load": 2}
    loaded = load_scenario("example:paper-room")
    assert load_scenario(loaded, settings) == load_scenario("example:paper-room", settings)
    assert load_scenario(load_scenario(typed(rate_gbps=1)), {"phy.slot_us": 20}).slots == 500


def test_the_callers_mapping_is_left_alone_and_nonsense_is_refused():
    mapping = tomllib.loads(TEXT)
    load_scenario(mapping, {"node.*.heading_deg": 5, "phy.slot_us": 5})
    assert mapping == tomllib.loads(TEXT)
    mapping["mac"] = mapping
    with pytest.raises(InputError, match="nested too deeply"):
        load_scenario(mapping)
    with pytest.raises(InputError, match="a list is no scenario"):
        load_scenario([])


def test_settings_reach_items_by_name_and_all_at_once():
    scenario = load_scenario(
        BLOCKED,
        [
            "node.*.heading_deg=90",
            "node.tv.position=[7, 1]",
            "node.3.name=a.1",
            'node."a.1".heading_deg=45',
            "flow.laptop:tv.rate_gbps=0.25",
            "flow.laptop->tv.name=film",
            "flow.film.packet_bytes=500",
            "event.*=unset",
        ],
    )
    assert [node.heading_deg for node in scenario.nodes] == [90, 90, 90, 45]
    assert scenario.nodes[scenario.names.index("tv")].position == (7, 1, 0)
    assert (scenario.flows[0].rate_gbps, scenario.flows[0].packet_bytes) == (0.25, 500)
    assert scenario.events == ()


def test_settings_reach_what_a_room_draws_whatever_their_order():
    drawn = load_scenario("example:paper-room", {"seed": 4})
    settings = {"flow.*.multipath": False, "node.n2.position": (1, 1), "seed": 4}
    changed = load_scenario("example:paper-room", settings)
    assert [flow.multipath for flow in changed.flows] == [False] * len(drawn.flows)
    assert [flow.rate_gbps for flow in changed.flows] == [flow.rate_gbps for flow in drawn.flows]
    assert (changed.nodes[0], changed.nodes[1].position) == (drawn.nodes[0], (1, 1, 0))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("node.labtop.pnc=true", 'there is no node "labtop"; did you mean "laptop"'),
        ("flow.tv:desk.rate_gbps=1", "there is no flow .*laptop:tv"),
        ("obstacle.*.top_m=1", "the scenario has no obstacle"),
    ],
)
def test_a_name_that_is_not_there_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario(BLOCKED, [setting])


def test_times_can_be_varied_over_a_range():
    assert parse_vary(["slots=10ms..30ms:10ms,1 s"]) == {
        "slots": ["10 ms", "20 ms", "30 ms", "1 s"]
    }
    with pytest.raises(InputError, match="in one unit"):
        parse_vary(["slots=10ms..1s"])
