import math
import os
import subprocess
import sys

import numpy as np
import pytest

from beamslot.scenario import dump_scenario, load_scenario
from beamslot.scenario.assemble import build_setup

BATCH = {"room.traffic": "batch", "room.load": None}
EQUAL = {"room.slow_flow_share": None}


def room(*changes, **keys):
    settings = {key: value for change in changes for key, value in change.items()}
    seed = keys.pop("seed", 1)
    settings |= {f"room.{key}": value for key, value in keys.items()}
    return load_scenario("example:paper-room", {"seed": seed, **settings})


def ends(scenario):
    return [(flow.source, flow.destination) for flow in scenario.flows]


def lengths_m(scenario):
    positions = {node.name: node.position for node in scenario.nodes}
    return [math.dist(positions[a], positions[b]) for a, b in ends(scenario)]


def test_load_1_is_a_packet_and_a_quarter_a_slot_shared_equally():
    flows = build_setup(room(EQUAL, load=1)).flows
    assert [flow.packets_per_slot for flow in flows] == pytest.approx([0.125] * 10)
    assert {flow.multipath for flow in flows} == {None}


@pytest.mark.parametrize("seed", range(10))
def test_the_slow_share_goes_on_the_longest_flow_when_rate_falls_with_distance(seed):
    scenario = room(seed=seed, load=9, slow_flow_share=0.5)
    longest = np.argmax(lengths_m(scenario))
    for number, flow in enumerate(scenario.flows):
        assert flow.rate_gbps == pytest.approx(9 if number == longest else 1)
        assert flow.multipath is (True if number == longest else None)


def test_a_single_flow_takes_the_whole_load():
    (flow,) = room(flows=1, load=3).flows
    assert (flow.rate_gbps, flow.multipath) == (6.0, True)


def test_a_batch_keeps_its_total_when_the_slow_flow_takes_a_share():
    assert [flow.packets for flow in room(BATCH, EQUAL, packets=7).flows] == [7] * 10
    shared = room(BATCH, packets=10).flows
    assert sorted(flow.packets for flow in shared) == [5] * 4 + [6] * 5 + [50]


def test_scheduler_load_traffic_and_events_leave_the_room_as_it_was():
    first = room()
    slow = next(number for number, flow in enumerate(first.flows) if flow.multipath)
    other_pair = next(pair for pair in ends(first) if set(pair) != set(ends(first)[slow]))
    events = {"event": [{"at_slot": 0, "block": other_pair}], "mac.scheduler": "fdmac"}
    for other in (room(events), room(load=1, traffic="ipp"), room(BATCH, packets=3)):
        assert (other.nodes, ends(other)) == (first.nodes, ends(first))
        assert other.flows[slow].multipath
    assert room(seed=2).nodes != first.nodes


def test_more_flows_or_nodes_leave_the_earlier_ones():
    few, many = room(flows=5), room(flows=90)
    assert ends(many)[:5] == ends(few)
    assert [flow.initial_packets for flow in many.flows[:5]] == [
        flow.initial_packets for flow in few.flows
    ]
    assert set(ends(many)) == {(a, b) for a in many.names for b in many.names if a != b}
    assert room(nodes=20).nodes[:10] == few.nodes


def test_each_flow_starts_with_a_few_packets_unless_told_not_to():
    assert {flow.initial_packets for flow in room(flows=90).flows} == {1, 2, 3, 4, 5}
    assert {flow.initial_packets for flow in room(max_initial_packets=0).flows} == {0}


@pytest.mark.parametrize("size", [(10, 4), (10, 4, 3)])
def test_nodes_are_uniform_in_the_room(size):
    positions = np.array([node.position for node in room(EQUAL, nodes=254, size=size).nodes])
    sides = np.array((*size, 0)[:3])
    assert ((positions >= 0) & (positions <= sides)).all()
    assert positions.mean(axis=0) == pytest.approx(sides / 2, rel=0.12)
    assert positions.std(axis=0) == pytest.approx(sides / math.sqrt(12), rel=0.12)


def test_flows_of_ones_own_follow_the_drawn_ones():
    own = {"flow": [{"from": "n1", "to": "n10", "traffic": "batch", "packets": 4}]}
    assert room(own).flows[:10] == room().flows
    assert ends(room(own))[10:] == [("n1", "n10")]


def test_the_room_is_the_same_in_another_process_and_needs_no_heavy_library():
    program = (
        "import sys; from beamslot.scenario import *;"
        "print(dump_scenario(load_scenario('example:paper-room')), end='');"
        "sys.exit(len({'scapy', 'highspy', 'rustworkx', 'matplotlib', 'dask'} & set(sys.modules)))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    text = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert text == dump_scenario(room())
