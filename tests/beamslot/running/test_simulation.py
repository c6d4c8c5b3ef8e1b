import math
from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamslot import load_run, load_scenario, simulate
from beamslot.scenario.assemble import build_setup
from node_agent.station.sources import open_feed


def batch(packets, **keys):
    return {"traffic": "batch", "packets": packets, **keys}


def test_delay_runs_from_arrival_to_the_end_of_the_delivering_slot(linked):
    result = simulate(linked({"AB": 2}, ("AB", batch(5, start_slot=100))))
    # Poll, compute and push, then two packets a slot.
    assert result.mean_delay_slots == (4 + 4 + 5 + 5 + 6) / 5
    assert (result.slots, result.frames, result.delay_slots.max) == (106, 1, 6)


def test_the_worked_example_delivers_as_its_five_pairings_say():
    result = simulate(load_scenario("example:worked-example"))
    direct, by_f, by_e = [5, 6, 7], [8] * 6, [9] * 5 + [10] * 4
    assert result.mean_delay_slots == pytest.approx(3 + sum(direct + by_f + by_e) / 18)
    assert (result.slots, result.delivered, result.multipath_delivered) == (13, 18, 18)


def test_a_packet_may_span_slots_and_a_slot_may_hold_many(linked):
    long = simulate(linked({"AB": 1}, ("AB", batch(2, packet_bytes=2500))))
    short = simulate(linked({"AB": 1}, ("AB", batch(30, packet_bytes=100))))
    assert long.mean_delay_slots == 3 + (3 + 5) / 2
    assert short.mean_delay_slots == 3 + 2


def test_guard_slots_stand_between_pairings(linked):
    scenario = linked({"AR": 1, "RB": 1}, ("AB", batch(1)), mac={"guard_slots": 7})
    assert simulate(scenario).mean_delay_slots == 3 + 1 + 7 + 1


def test_no_frame_is_longer_than_its_bound(linked):
    result = simulate(linked({"AB": 1}, ("AB", batch(9970))))
    assert (result.frames, result.slots, result.delivered) == (10, 10_000, 9970)


def test_demand_that_does_not_fit_is_scaled_in_proportion_but_never_to_nothing(linked):
    flows = ("AB", batch(6000)), ("BA", batch(2000)), ("AB", batch(1))
    mac = {"overload": "proportional"}
    large, small, tiny = simulate(linked({"AB": 1}, *flows, slots=1000, mac=mac)).flows
    assert large.delivered == pytest.approx(747, abs=2)
    assert small.delivered == pytest.approx(249, abs=2)
    assert tiny.delivered == 1


def test_packets_over_the_threshold_expire(linked):
    result = simulate(linked({"AB": 1}, ("AB", batch(500)), mac={"delay_threshold_slots": 103}))
    assert (result.delivered, result.dropped, result.queued) == (100, {"expired": 400}, 0)


def test_what_the_last_frame_would_do_after_the_run_is_not_counted(linked, tmp_path):
    flow = "AB", {"traffic": "constant", "rate_gbps": 3.2}
    scenario = linked({"AB": 1}, flow, slots=5100, mac={"delay_threshold_slots": 1500})
    result = simulate(scenario, out=tmp_path / "run")
    # Two packets come each slot. Only those of the first 3600 slots can have expired.
    assert result.queued == pytest.approx(2 * 1500, abs=5)
    assert load_run(tmp_path / "run").trace.send_slots == [5100 - 3 * result.frames, 0]


def test_a_full_queue_drops_the_newest(linked):
    result = simulate(linked({"AB": 1}, ("AB", batch(50)), mac={"queue_packets": 20}))
    assert (result.delivered, result.dropped) == (20, {"queue_full": 30})


def test_a_flow_with_no_route_is_warned_of_and_counted_while_others_go_on(linked, caplog):
    result = simulate(linked({"AC": 1}, ("AB", batch(7)), ("AC", batch(3))))
    assert [flow.delivered for flow in result.flows] == [0, 3]
    assert (result.dropped, result.queued) == ({"no_route": 7}, 0)
    assert caplog.text.count("from A to B has no route") == 1


def test_a_flow_that_never_had_a_route_is_dropped_even_in_a_short_run(linked):
    result = simulate(linked({"AC": 1}, ("AB", batch(7)), slots=100))
    assert (result.dropped, result.queued) == ({"no_route": 7}, 0)


def test_a_flow_whose_packets_all_expired_without_a_route_is_polled_once_it_has_one(linked):
    flows = ("AB", {"traffic": "constant", "rate_gbps": 0.001}), ("CA", batch(1, start_slot=1200))
    event = [{"at_slot": 0, "block": ["A", "B"]}, {"at_slot": 1500, "unblock": ["A", "B"]}]
    mac = {"delay_threshold_slots": 500}
    result = simulate(linked({"AB": 1, "AC": 1}, *flows, slots=20_000, event=event, mac=mac))
    # A packet every 1600 slots, of which only the first meets the blockage.
    assert (result.flows[0].delivered, result.dropped) == (12, {"no_route": 1})


def test_a_packet_longer_than_a_frame_does_not_throttle_other_flows(linked):
    flows = ("AB", batch(8000)), ("CD", batch(1, packet_bytes=64_000))
    result = simulate(linked({"AB": 4, "CD": 0.05}, *flows))
    # The two flows need 2000 and 1280 slots, and the long packet has its frame to itself.
    assert result.delivered == 8001
    assert result.slots == pytest.approx(2000 + 1280, rel=0.015)


def test_an_event_after_the_traffic_has_drained_is_warned_of(linked, caplog):
    simulate(linked({"AB": 1}, ("AB", batch(1)), event=[{"at_slot": 99, "block": ["A", "B"]}]))
    assert "drained at slot 4, before the event at slot 99" in caplog.text


def test_flow_throughput_is_of_the_marked_flow_whatever_else_a_scheduler_splits():
    settings = {"slots": 3000, "mac.scheduler": "pipelined"}
    scenario = load_scenario("example:paper-room", settings)
    result = simulate(scenario)
    marked = [flow.multipath for flow in scenario.flows].index(True)
    assert sum(len(flow.paths) > 1 for flow in result.flows) > 1
    assert result.multipath_delivered == result.flows[marked].delivered


def test_what_is_on_air_when_a_link_is_cut_is_lost_and_the_rest_goes_round(linked):
    event = [{"at_slot": 403, "block": ["A", "B"]}]
    result = simulate(linked({"AB": 1, "AR": 1, "RB": 1}, ("AB", batch(1200)), event=event))
    # The first frame has 997 slots of data, of which 400 come before the cut.
    assert (result.delivered, result.dropped) == (400 + 203, {"blocked": 597})


def test_the_receiver_judges_by_the_true_room_and_not_by_the_schedule(tmp_path):
    """C and D are scheduled far from A and B, and then move into their beam."""
    (tmp_path / "s.toml").write_text("""
        node = [
            { name = "A", position = [0, 0] }, { name = "B", position = [1.5, 0] },
            { name = "C", position = [0, 50] }, { name = "D", position = [1.5, 50] },
        ]
        flow = [
            { from = "A", to = "B", traffic = "batch", packets = 400 },
            { from = "C", to = "D", traffic = "batch", packets = 400 },
        ]
        event = [
            { at_slot = 28, move = "C", position = [0, 0.1] },
            { at_slot = 28, move = "D", position = [1.5, 0.1] },
        ]""")
    result = simulate(tmp_path / "s.toml")
    assert (result.delivered, result.dropped) == (2 * 25 * 4, {"sinr": 2 * 75 * 4})


def one_link_packet_by_packet(arrivals, slots, threshold):
    """The delays on a link of one packet a slot, written with none of the MAC's code."""
    coming, queue, now, delays = deque(arrivals), deque(), 0, []
    while now < slots and (coming or queue):
        now = now if queue else max(now, coming[0])
        while coming and coming[0] <= now:
            queue.append(coming.popleft())
        while queue and queue[0] <= now - threshold:
            queue.popleft()
        if not queue:
            continue
        granted = min(len(queue), 997)
        for end in range(now + 4, now + 4 + granted):
            while queue and end - queue[0] > threshold:
                queue.popleft()
            if queue and (born := queue.popleft()) is not None and end <= slots:
                delays.append(end - born)
        now += 3 + granted
    return delays


@pytest.mark.parametrize(("traffic", "rate_gbps"), [("poisson", 0.4), ("ipp", 1.4), ("poisson", 3)])
def test_one_link_agrees_with_a_packet_by_packet_model(linked, traffic, rate_gbps):
    flow = "AB", {"traffic": traffic, "rate_gbps": rate_gbps}
    scenario = linked({"AB": 1}, flow, slots=12_000, mac={"delay_threshold_slots": 3000})
    setup = build_setup(scenario)
    source, arrivals = open_feed(setup, setup.flows[0], None, print), []
    while source.next_slot is not None:
        arrivals += source.take(12_000).arrival_slots
    delays = one_link_packet_by_packet(arrivals, 12_000, 3000)
    result = simulate(scenario)
    assert (result.offered, result.delivered) == (len(arrivals), len(delays))
    assert result.mean_delay_slots == pytest.approx(sum(delays) / len(delays))
    median = sorted(delays)[math.ceil(len(delays) / 2) - 1]
    assert result.delay_slots.p50 == pytest.approx(median, rel=0.008)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    scheduler=st.sampled_from(["mpmh", "fdmac", "fdmac-ur", "pipelined"]),
    traffic=st.sampled_from(["constant", "poisson", "ipp"]),
    nodes=st.integers(4, 9),
    size_m=st.sampled_from([3, 8, 25]),
    load=st.floats(0.2, 10),
    threshold=st.sampled_from([5, 150, 25_000]),
    queue=st.sampled_from([30, 10**6]),
    cut=st.integers(0, 700),
)
def test_packets_are_conserved_in_random_rooms(
    seed, scheduler, traffic, nodes, size_m, load, threshold, queue, cut
):
    """Each schedule also passes the checker, or `simulate` would raise."""
    scenario = load_scenario(
        "example:paper-room",
        {
            "seed": seed,
            "slots": 700,
            "room": {"nodes": nodes, "flows": 5, "size": [size_m] * 2, "slow_flow_share": 0.5},
            "room.load": load,
            "room.traffic": traffic,
            "phy.interference": "sinr",
            "mac.scheduler": scheduler,
            "mac.max_frame_slots": 200,
            "mac.delay_threshold_slots": threshold,
            "mac.queue_packets": queue,
            "event": [{"at_slot": cut, "move": "n1", "position": [0.01, 0.02]}],
        },
    )
    result = simulate(scenario)
    assert result.status == "complete" and result.offered > 0
    for counts in result, *result.flows:
        assert counts.offered == counts.delivered + sum(counts.dropped.values()) + counts.queued
        assert counts.queued >= 0
        assert not counts.delivered or 4 <= counts.delay_slots.max <= threshold


def test_every_scheduler_sees_the_same_arrivals():
    offered = {
        tuple(
            flow.offered
            for flow in simulate(
                load_scenario("example:paper-room", {"slots": 3000, "mac.scheduler": scheduler})
            ).flows
        )
        for scheduler in ("mpmh", "fdmac", "fdmac-ur")
    }
    assert len(offered) == 1
