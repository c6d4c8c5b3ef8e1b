"""The frame loop on the wall clock, with a host whose lateness is scripted."""

from pathlib import Path

import pytest

from beamslot import load_scenario, simulate
from beamslot.results.result import Host
from beamslot.results.summary import summarise
from beamslot.running.parts import build_planner
from node_agent.station.paced import PacedAgent
from pnc.control.paced import PacedController
from pnc.protocol.messages import Backlog, FlowTally, HostTally, Report, Status
from tests.scripted_clock import PNC, Piconet, jitter

CASES = Path(__file__).parents[2] / "cases"


def figures(result):
    return result.frames, result.flows


def stream(rate_gbps, **settings):
    base = {"event": None, "slots": 60_000, "flow.0.rate_gbps": rate_gbps}
    return load_scenario("example:blocked-room", base | settings)


FIVE_FLOWS = CASES / "five-flows.toml"
BLOCKED = {"slots": 3000, "event.0.at_slot": 900, "event.1.at_slot": 2100}
WALKER = {"slots": 3000, "obstacle.1.speed_m_s": 400, "phy.motion_step_slots": 100}
ROOMS = {
    "five flows": (FIVE_FLOWS, {}),
    "overload and expiry": ("example:paper-room", {"room.load": 6, "slots": 32_000}),
    "SINR": ("example:paper-room", {"slots": 8000, "phy.interference": "sinr"}),
    "light load": ("example:paper-room", {"room.load": 1, "slots": 2000}),
    "relays": ("example:worked-example", {"slots": 2000, "flow.0.packets": 3000}),
    "events": ("example:blocked-room", BLOCKED),
    "no route for a while": ("example:blocked-room", BLOCKED | {"mac.scheduler": "fdmac"}),
    "movement": (CASES / "office.toml", WALKER),
    "not now": (
        CASES / "star.toml",
        {"slots": 8000, "mac.scheduler": f"{CASES}/schedulers.py:RoundRobin"},
    ),
}


@pytest.mark.parametrize("room", ROOMS)
def test_a_slowed_run_gives_the_figures_of_the_virtual_clock(room):
    """Up to 1 ms a message, at a slow-down of 100."""
    scenario = load_scenario(*ROOMS[room])
    piconet = Piconet(scenario, jitter(2), slowdown=100)
    assert figures(piconet.result) == figures(simulate(scenario))
    assert piconet.controller.idle_share == 0


@pytest.mark.parametrize("room", ["five flows", "overload and expiry"])
def test_a_late_report_keeps_its_place_in_the_frame(room):
    """Up to 10 ms a message, at a slow-down of 50."""
    scenario = load_scenario(*ROOMS[room])
    result, model = Piconet(scenario, jitter(40), slowdown=50).result, simulate(scenario)
    assert result.throughput_gbps == pytest.approx(model.throughput_gbps, rel=0.03)
    assert result.mean_delay_slots == pytest.approx(model.mean_delay_slots, rel=0.05)


LATE_HOSTS = {
    "every message is late": {"latency_slots": 900},
    "one agent is always late": {"latency_slots": lambda sender: 3000 if sender == 0 else 1},
    "three agents are late": {"latency_slots": lambda sender: 2500 if 0 <= sender < 6 else 1},
    "one agent falls silent": {"latency_slots": 1, "stalls": {0: range(2000, 24_000)}},
    "one agent wakes late": {"latency_slots": 1, "stalls": {0: range(20_000)}},
    "a receiver sleeps": {"latency_slots": 1, "stalls": {1: range(500, 24_000)}},
    "the PNC sleeps": {"latency_slots": 1, "stalls": {PNC: range(5000, 15_000)}},
}


@pytest.mark.parametrize("slowdown", [1, 1000])
@pytest.mark.parametrize("host", LATE_HOSTS)
def test_a_run_that_loses_a_tenth_of_the_throughput_has_not_kept_up(host, slowdown):
    scenario = load_scenario(FIVE_FLOWS, {"mac.max_frame_slots": 500})
    piconet = Piconet(scenario, **LATE_HOSTS[host], slowdown=slowdown)
    assert piconet.result.throughput_gbps < 0.9 * simulate(scenario).throughput_gbps
    assert piconet.lost_air


def floods(*others):
    """Two batches, each of three times what its link carries in the run."""
    ends = ["AB", "CD", *(flow["from"] + flow["to"] for flow in others)]
    batches = [{"from": a, "to": b, "traffic": "batch", "packets": 90_000} for a, b in ends[:2]]
    return load_scenario(
        {
            "slots": 30_000,
            "node": [{"name": name} for name in "ABCDE"],
            "link": [{"between": list(pair), "packets_per_slot": 1} for pair in ends],
            "flow": [*batches, *others],
            "mac": {"max_frame_slots": 500, "delay_threshold_slots": 30_000},
        }
    )


OTHER_FLOWS = {
    "none": [],
    "one that is over": [{"from": "A", "to": "E", "traffic": "batch", "packets": 1}],
    "one still to come": [
        {"from": "A", "to": "E", "traffic": "poisson", "rate_gbps": 1, "start_slot": 29_999}
    ],
}


@pytest.mark.parametrize("others", OTHER_FLOWS)
def test_a_long_backlog_fills_the_air_although_a_round_outlasts_three_frames(others):
    scenario = floods(*OTHER_FLOWS[others])
    piconet, model = Piconet(scenario, latency_slots=800), simulate(scenario)
    assert piconet.result.throughput_gbps == pytest.approx(model.throughput_gbps, rel=0.06)
    assert piconet.controller.idle_share < 0.01


@pytest.mark.parametrize("ends", ["AE", "ED"], ids=["a flood's node", "its own node"])
def test_a_light_flow_that_waits_behind_those_frames_has_lag_and_not_delay(ends):
    scenario = floods({"from": ends[0], "to": ends[1], "traffic": "poisson", "rate_gbps": 0.01})
    piconet, model = Piconet(scenario, latency_slots=800), simulate(scenario)
    light = piconet.result.flows[2]
    assert light.delivered > 150 and piconet.lost_air
    assert light.mean_delay_slots < model.flows[2].mean_delay_slots + 500  # one frame


@pytest.mark.parametrize("training", [None, {"interval_slots": 1500}])
def test_waiting_for_a_route_or_a_sweep_is_not_held_against_the_host(training):
    nodes = [{"name": name, "position": [x, 0]} for x, name in enumerate("AB")]
    flow = {"from": "A", "to": "B", "traffic": "constant", "rate_gbps": 3}
    events = [{"at_slot": 1000, "block": ["A", "B"]}, {"at_slot": 4000, "unblock": ["A", "B"]}]
    scenario = load_scenario(
        {"node": nodes, "flow": [flow], "event": events, "training": training, "slots": 6000}
    )
    piconet = Piconet(scenario, 1, slowdown=50)
    assert piconet.result.flows == simulate(scenario).flows
    assert piconet.controller.idle_share == 0


def test_waiting_behind_a_sweep_that_outlasts_a_frame_counts_as_delay():
    nodes = [{"name": name, "position": [x, x * x]} for x, name in enumerate("ABC")]
    flows = [{"from": a, "to": "C", "traffic": "poisson", "rate_gbps": 0.05} for a in "AB"]
    scenario = load_scenario(
        {"node": nodes, "flow": flows, "slots": 3000},
        {"mac.max_frame_slots": 20, "training.interval_slots": 500},
    )
    assert Piconet(scenario, 0.2, slowdown=1000).result.flows == simulate(scenario).flows


def test_the_lost_air_is_the_share_of_the_run_that_an_agent_slept_through():
    piconet = Piconet(load_scenario(FIVE_FLOWS), 1, {0: range(12_000, 24_000)})
    assert piconet.controller.idle_share == pytest.approx(0.5, abs=1000 / 24_000)


def test_a_busy_link_carries_what_the_model_does_although_the_control_round_takes_time():
    scenario = stream(5.0)
    piconet = Piconet(scenario, latency_slots=50)
    assert 0.99 <= piconet.result.delivered / simulate(scenario).delivered <= 1.001
    assert piconet.controller.idle_share < 0.01


@pytest.mark.parametrize("latency_slots", [0, 50, 400])
def test_no_packet_leaves_early_and_all_are_accounted_for(latency_slots, monkeypatch):
    late_slots, release = [], PacedAgent.release

    def watched(agent, now_slot):
        before = len(agent.late_slots)
        released = release(agent, now_slot)
        late_slots.extend(agent.late_slots[before:])
        return released

    monkeypatch.setattr(PacedAgent, "release", watched)
    result = Piconet(load_scenario("example:blocked-room"), latency_slots).result
    assert result.status == "complete" and len(late_slots) >= result.delivered > 20_000
    assert min(late_slots) >= 0


@pytest.mark.parametrize("latency_slots", [1000, 3000])
def test_a_slow_control_round_shows_as_idle_air(latency_slots):
    piconet, model = Piconet(stream(5.0), latency_slots), simulate(stream(5.0))
    lost_share = 1 - piconet.result.throughput_gbps / model.throughput_gbps
    assert piconet.lost_air and piconet.controller.idle_share == pytest.approx(lost_share, abs=0.01)


@pytest.mark.parametrize("stalled", [0, 1])
def test_a_stall_longer_than_the_delay_threshold_is_lag_and_not_loss(stalled):
    scenario = stream(0.5, **{"slots": 100_000, "flow.0.stop_slot": 70_000})
    piconet = Piconet(scenario, 50, {stalled: range(10_000, 50_000)})
    assert piconet.result.delivered == piconet.result.offered
    assert piconet.worst_lag_slots > 35_000


def test_an_idle_piconet_sends_only_its_first_poll_and_its_last_round():
    assert Piconet(stream(0.0), 50).messages == 3 * 4 + 1  # the source says that it has nothing


def test_an_overload_leaves_nothing_queued_once_it_is_over():
    settings = {"flow.0.stop_slot": 10_000, "mac.delay_threshold_slots": 2000}
    result = Piconet(stream(9.0, **settings), 50).result
    assert result.queued == 0 and result.dropped["expired"] > 0


def test_a_slow_control_round_expires_nothing_that_the_model_would_deliver():
    batch = {"from": "laptop", "to": "tv", "traffic": "batch", "packets": 19_000}
    scenario = stream(0, **{"flow.0": batch, "mac.delay_threshold_slots": 11_000})
    assert Piconet(scenario, latency_slots=900).result.delivered == 19_000


def test_a_report_that_crosses_with_a_stop_is_inside_the_run():
    controller = PacedController(build_planner(stream(1.0), real_time=True), slowdown=1)
    controller.stop(now_slot=100)
    controller.receive(0, Report(1, 130, (Backlog(0, 1, 1000, 130, 1, 1000),)), now_slot=140)
    assert controller.counted_slot == 130


def test_a_running_result_counts_up_to_its_tallies_and_not_what_was_reported_since():
    controller = PacedController(build_planner(stream(1.0), real_time=True), slowdown=1)
    controller.note_tally(0, (FlowTally(0, offered=10),))
    controller.note_tally(1, (FlowTally(0, delivered=9),))
    controller.receive(0, Report(1, 130, (Backlog(0, 1, 1000, 130, 500, 500_000),)), now_slot=140)
    result = summarise(controller, "", Host(driver="emulate", wall_s=0, schedule_s=0))
    assert (result.offered, result.queued) == (10, 1)


def test_the_counted_slot_waits_for_every_agent_that_is_not_drained():
    controller = PacedController(build_planner(stream(1.0), real_time=True), slowdown=1)
    counted = []
    for node, drained, slot in (2, True, 0), (3, True, 0), (0, False, 500), (1, False, 500):
        controller.note_status(node, Status(1, drained, (), HostTally(), slot), now_slot=510)
        counted.append(controller.counted_slot)
    assert counted == [0, 0, 0, 500]


def test_the_counted_slot_waits_for_an_idle_agent_that_has_since_reported_packets():
    controller = PacedController(build_planner(stream(1.0), real_time=True), slowdown=1)
    for node in range(4):
        controller.note_status(node, Status(1, True, (), HostTally(), 100), now_slot=110)
    controller.receive(0, Report(1, 130, (Backlog(0, 1, 1000, 130, 1, 1000),)), now_slot=140)
    controller.note_status(1, Status(1, True, (), HostTally(), 500), now_slot=510)
    assert controller.counted_slot == 100


def two_sources(*flows, **tables):
    """A and B each have a link of one packet a slot to C."""
    links = [{"between": [name, "C"], "packets_per_slot": 1} for name in "AB"]
    return load_scenario(
        {"slots": 2500, "node": [{"name": name} for name in "ABC"], "link": links}
        | {
            "flow": [
                {"from": name, "to": "C"} | flow for name, flow in zip("AB", flows, strict=True)
            ]
        }
        | tables
    )


FLOOD = {"traffic": "constant", "rate_gbps": 3}
MOMENTS = {
    "packets expire before their first poll": two_sources(
        {"traffic": "batch", "packets": 2000},
        {"traffic": "constant", "rate_gbps": 1, "start_slot": 100},
        mac={"delay_threshold_slots": 400},
    ),
    "a flow gets its route back": two_sources(
        FLOOD,
        {"traffic": "constant", "rate_gbps": 0.05},
        mac={"max_frame_slots": 100},
        event=[{"at_slot": 0, "block": ["B", "C"]}, {"at_slot": 450, "unblock": ["B", "C"]}],
    ),
    "the last frame outlasts the run": two_sources({"traffic": "saturated"}, FLOOD),
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_slowed_run_polls_when_the_model_does(moment):
    scenario = MOMENTS[moment]
    assert figures(Piconet(scenario, 0.2, slowdown=1000).result) == figures(simulate(scenario))
