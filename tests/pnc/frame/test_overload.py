"""Shares under overload, against hand calculations and a linear program."""

from pathlib import Path

import pytest

from beamslot import Pairing, Schedule, Scheduler, Transmission, load_scenario, simulate
from beamslot.running.parts import build_planner
from pnc.protocol.messages import Backlog
from tests.max_min import GBPS, Offered, document_of, max_min_gbps, random_flows

CASES = Path(__file__).parents[2] / "cases"
LONGEST_FIRST = f"{Path(__file__).parents[3] / 'examples' / 'longest_first.py'}:LongestFirst"
PACKING_IN_PARALLEL = ["mpmh", "fdmac", "pipelined"]


def carried_gbps(flows, slots=60_000, **mac):
    result = simulate(load_scenario(document_of(flows, slots, **mac)))
    return [flow.throughput_gbps for flow in result.flows]


def within(percent, shares):
    return pytest.approx([GBPS * share for share in shares], rel=percent / 100)


@pytest.mark.parametrize(
    ("overload", "small_gbps", "fairness"), [("fair", 0.2, 0.623), ("proportional", 0.039, 0.525)]
)
def test_a_flood_leaves_a_flow_on_other_nodes_alone(overload, small_gbps, fairness):
    result = simulate(load_scenario(CASES / "flood.toml", {"mac.overload": overload}))
    flood, small = result.flows
    assert flood.throughput_gbps == pytest.approx(GBPS, rel=0.001)
    assert small.throughput_gbps == pytest.approx(small_gbps, abs=0.003)
    # (1.595 + x)² / (2 × (1.595² + x²))
    assert (result.overload, result.fairness) == (overload, pytest.approx(fairness, abs=0.002))


@pytest.mark.parametrize("scheduler", [*PACKING_IN_PARALLEL, "optimal", LONGEST_FIRST])
@pytest.mark.parametrize(
    ("flows", "shares"),
    [
        # x + x / 4 = 1: equal bytes, and not equal air time.
        ([Offered("AB"), Offered("AC", link_packets_per_slot=4)], [0.8, 0.8]),
        # x + 3x / 2 = 1
        ([Offered("AB"), Offered("CA", weight=3, link_packets_per_slot=2)], [0.4, 1.2]),
        # The modest flow takes its 0.1, and x + 2x = 0.9.
        ([Offered("AB", GBPS / 10), Offered("AC"), Offered("AD", weight=2)], [0.1, 0.3, 0.6]),
    ],
)
def test_flows_at_one_node_share_by_weight(scheduler, flows, shares):
    assert carried_gbps(flows, scheduler=scheduler) == within(4, shares)


@pytest.mark.parametrize("scheduler", PACKING_IN_PARALLEL)
def test_links_that_share_nothing_are_each_filled_whatever_their_weights(scheduler):
    flows = [Offered("AB", weight=5), Offered("CD", link_packets_per_slot=3), Offered("EF")]
    assert carried_gbps(flows, scheduler=scheduler) == within(2, [1, 3, 1])


@pytest.mark.parametrize(
    ("scheduler", "apart"), [("pipelined", 1), ("fdmac", 1 / 3), ("mpmh", 1 / 3)]
)
def test_a_link_beside_a_triangle_gets_what_the_scheduler_can_pack(scheduler, apart):
    # One link of the triangle is on air at a time. A hop that is sent once joins only one of them.
    flows = [Offered(ends) for ends in ("AB", "BC", "CA", "DE")]
    assert carried_gbps(flows, 30_000, scheduler=scheduler) == within(4, [1 / 3] * 3 + [apart])


class InTurns(Scheduler):
    """One link at a time, each twice a frame."""

    def schedule(self, problem):
        pairings = []
        for turn in 0, 1:
            for demand in problem.demands:
                path = demand.source, demand.destination
                rate = problem.links.link(*path).bytes_per_slot
                if packets := (demand.packets + turn) // 2:
                    sent = Transmission(demand.flow, path, 0, packets, rate)
                    pairings.append(Pairing(demand.slots(packets, rate), (sent,)))
        return Schedule(tuple(pairings))


@pytest.mark.parametrize("scheduler", [LONGEST_FIRST, InTurns])
def test_without_spatial_reuse_even_distant_links_share_one_frame(scheduler):
    flows = [Offered("AB"), Offered("CD", link_packets_per_slot=4)]
    assert carried_gbps(flows, scheduler=scheduler) == within(4, [0.8, 0.8])


def test_a_fast_link_fills_the_pairing_that_a_slow_one_needs():
    flows = [Offered("AB"), Offered("AC"), Offered("DE", link_packets_per_slot=4)]
    assert carried_gbps(flows, 30_000, scheduler="fdmac") == within(4, [0.5, 0.5, 2])


@pytest.mark.parametrize("scheduler", ["mpmh", "pipelined"])
@pytest.mark.parametrize("packet_bytes", [300_000, 1_040_000])
def test_shares_are_in_bytes_however_large_one_flows_packets_are(scheduler, packet_bytes):
    flows = [Offered("AB", packet_bytes=packet_bytes), Offered("AC", 2)]
    found = carried_gbps(flows, 80_000, scheduler=scheduler, delay_threshold_slots=80_000)
    assert found == within(4, [0.5, 0.5])


def test_weights_hold_where_a_share_is_less_than_a_packet():
    # A frame holds 5 packets, of which the first flow is due 0.05.
    flows = [Offered("AB", 2, weight=0.01), Offered("AC", 2, weight=0.99)]
    light, heavy = carried_gbps(flows, 10_000, max_frame_slots=8)
    assert heavy / light == pytest.approx(99, rel=0.04)


@pytest.mark.parametrize("scheduler", PACKING_IN_PARALLEL)
def test_a_share_of_less_than_a_slot_is_saved_up_to_fill_one(scheduler):
    # Half of a frame is control, so at best x + x / 4 + x / 4 = 1 / 2, and x is 1 / 3. With a
    # slot for each packet, x would be 1 / 6.
    flows = [Offered("AB"), *(Offered(ends, link_packets_per_slot=4) for ends in ("AC", "AD"))]
    found = carried_gbps(flows, 3000, scheduler=scheduler, max_frame_slots=6)
    assert min(found) > GBPS / 4 and max(found) < 1.04 * min(found)


def test_a_flow_gets_the_room_that_is_left_even_if_another_flow_cannot():
    # C to F takes x of a frame and B to E takes x / 3, so x is 3 / 4. B to D is on air with C to F,
    # and fills that time at twice the rate. More for A to E would make MPMH pair them worse.
    rates = {"AE": 3, "BD": 2, "BE": 3, "CF": 1}
    flows = [Offered(ends, link_packets_per_slot=rate) for ends, rate in rates.items()]
    assert carried_gbps(flows, scheduler="mpmh") == within(4, [0.75, 1.5, 0.75, 0.75])


@pytest.mark.parametrize("seed", range(8))
def test_pipelined_reaches_the_linear_programs_shares_in_random_rooms(seed):
    flows = random_flows(seed)
    found = carried_gbps(flows, scheduler="pipelined")
    assert found == pytest.approx(max_min_gbps(flows), rel=0.05)


@pytest.mark.parametrize("scheduler", ["mpmh", "fdmac"])
@pytest.mark.parametrize("seed", range(4))
def test_the_papers_schedulers_reach_them_in_random_stars(seed, scheduler):
    flows = [
        flow._replace(ends="A" + "BCDEFGH"[number])
        for number, flow in enumerate(random_flows(seed))
    ]
    assert carried_gbps(flows, scheduler=scheduler) == pytest.approx(max_min_gbps(flows), rel=0.04)


@pytest.mark.parametrize("scheduler", PACKING_IN_PARALLEL)
def test_real_packets_of_varying_size_are_shared_in_bytes(scheduler):
    document = document_of([Offered("AB"), Offered("AC")], 1, scheduler=scheduler)
    document["mac"]["max_frame_slots"] = 200
    document["flow"] = [
        {"from": "A", "to": "B", "traffic": "real", "weight": 2},
        {"from": "A", "to": "C", "traffic": "real"},
    ]
    planner = build_planner(load_scenario(document))
    queues = [[66, 1514, 590] * 10_000, [65_000, 7000, 30_000, 90] * 200]
    sent_bytes, slot = [0, 0], 0
    for _ in range(100):
        heads = [queue[:1000] for queue in queues]
        backlogs = [Backlog(n, len(s), sum(s), slot, 0, 0, s) for n, s in enumerate(heads)]
        frame = planner.plan(slot, backlogs)
        assert frame.end_slot - slot <= 200
        for flow, packets in frame.fit.carried.items():
            sent_bytes[flow] += sum(queues[flow][:packets])
            del queues[flow][:packets]
        slot = frame.end_slot
    assert sent_bytes[0] / sent_bytes[1] == pytest.approx(2, rel=0.04)
    assert sum(sent_bytes) / slot > 0.96 * 1000
