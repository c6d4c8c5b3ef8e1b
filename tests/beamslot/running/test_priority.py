"""Marked and unmarked packets enter A's port, and the planner shares a link among them.

The link of 1 Gbit/s carries 500 bytes a slot. With frames of 1000 slots, 997 of them for data, that
is 498 packets of 1000 bytes a frame, or 0.498 a slot.
"""

from collections import Counter, defaultdict
from functools import cache
from types import SimpleNamespace

import pytest

from beamslot import load_scenario
from beamslot.running.parts import build_planner
from beamslot.testing import Piconet
from node_agent.edge import Edge
from node_agent.ports.offload import with_header
from node_agent.station.agent import Agent
from pnc.protocol.messages import Send
from pnc.protocol.setup import later_features
from tests.packets import raw_packet

CAPACITY = 0.498
TAGS = {"background": 1, "best_effort": 0, "video": 5, "voice": 6}
each_rule = pytest.mark.parametrize("overload", ["fair", "proportional"])


@cache
def tagged(priority):
    return raw_packet(1000, bytes([0x81, 0, TAGS[priority] << 5, 1]))


def star(flows=(), **mac):
    links = [{"between": ["A", other], "rate_gbps": 1} for other in "BC"]
    nodes = [{"name": name} for name in "ABC"]
    mac = {"priority": "vlan", "queue_bytes": 2_000_000, **mac}
    return load_scenario({"node": nodes, "link": links, "flow": list(flows), "mac": mac})


def carried(scenario, offered, slots=20_000):
    """Packets a slot, as offered and as sent in the second half, by destination and priority."""
    planner = build_planner(scenario)
    setup, waiting = planner.setup, []
    agent = Agent(setup, 0, {})
    edge = Edge(setup, 0, SimpleNamespace(read=lambda _: waiting), None)
    slot, entered, sent, flows = 1000, Counter(), Counter(), set()

    def queue(flow):
        flows.add(flow)
        return agent.queue(flow)

    while slot < slots:
        for key, rate in offered.items():
            edge.flood_to = [setup.names.index(key[0])]
            waiting[:] = [with_header(tagged(key[1]))] * (int(rate * slot) - entered[key])
            entered[key] += len(waiting)
            edge.read(lambda now=slot: now, queue)
        frame = planner.plan(slot, [q.backlog() for q in map(queue, flows) if q.length])
        for order in frame.orders[0]:
            assert isinstance(order, Send)
            flow, count = setup.flow(order.flow), len(queue(order.flow).take(order))
            if slot >= slots / 2:
                sent[setup.names[flow.destination], flow.priority] += count
        if slot >= slots / 2:
            sent["slots"] += frame.end_slot - slot
        slot = frame.end_slot
    return defaultdict(float, {key: count / sent["slots"] for key, count in sent.items()})


@each_rule
@pytest.mark.parametrize("scheduler", ["mpmh", "pipelined"])
def test_each_priority_gets_what_the_higher_ones_leave(overload, scheduler):
    offered = {("B", "voice"): 0.1, ("B", "video"): 0.2, ("B", "best_effort"): 0.6}
    offered["B", "background"] = 0.6
    got = carried(star(overload=overload, scheduler=scheduler), offered)
    assert got["B", "voice"] == pytest.approx(0.1, rel=0.02)
    assert got["B", "video"] == pytest.approx(0.2, rel=0.02)
    assert got["B", "best_effort"] == pytest.approx(CAPACITY - 0.3, abs=0.01)
    assert 0 < got["B", "background"] < 0.01


def test_marks_take_nothing_from_another_pair():
    offered = {("B", "voice"): 0.15, ("B", "video"): 0.6, ("B", "best_effort"): 0.6}
    got = carried(star(), offered | {("C", "background"): 0.6})
    assert got["C", "background"] == pytest.approx(CAPACITY / 2, rel=0.03)
    assert got["B", "voice"] == pytest.approx(0.15, rel=0.02)
    assert got["B", "video"] == pytest.approx(CAPACITY / 2 - 0.15, abs=0.01)


def test_a_declared_flows_weight_holds_for_all_its_priorities():
    declared = {"from": "A", "to": "B", "traffic": "real", "weight": 3}
    got = carried(star([declared]), {("B", "video"): 0.6, ("C", "voice"): 0.6})
    assert got["B", "video"] == pytest.approx(CAPACITY * 3 / 4, rel=0.02)


def test_while_it_is_off_marks_are_ignored_and_old_agents_may_join():
    scenario = star(priority="off")
    assert carried(scenario, {("B", "voice"): 0.6}, 4000)["B", "best_effort"] > 0.49
    assert later_features(build_planner(scenario).setup) == []
    assert later_features(build_planner(star()).setup) == ["priority by DSCP or VLAN"]


def test_a_marked_packet_overtakes_a_full_queue_and_is_a_flow_of_its_own():
    """At 1 Mbit/s, the 50 packets that the queue holds take 0.5 s to cross."""
    link = {"between": ["A", "B"], "rate_gbps": 0.001}
    mac = {"priority": "vlan", "queue_bytes": 50_000, "delay_threshold_slots": "10 s"}
    scenario = load_scenario({"node": [{"name": "A"}, {"name": "B"}], "link": [link], "mac": mac})
    with Piconet(scenario) as net:
        for packet in [tagged("best_effort")] * 100 + [tagged("voice")]:
            net.send("A", packet)
        overtaken = [net.receive("B") for _ in range(51)]
        flows = {flow.priority: flow for flow in net.finish().flows}
    assert overtaken.index(tagged("voice")) < 50
    assert (flows["voice"].delivered, flows["voice"].dropped) == (1, {})
    assert flows["best_effort"].dropped["queue_full"] > 0
