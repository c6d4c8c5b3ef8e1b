from pathlib import Path

import pytest

import beamslot
from beamslot.sweep.capacity import compare_with_bound

CASES = Path(__file__).parents[2] / "cases"


def capacity(source, *settings):
    scenario = beamslot.load_scenario(source, settings)
    return compare_with_bound(scenario, beamslot.simulate(scenario))


def test_a_batch_sets_its_schedule_against_the_bound():
    # The paper's heuristic takes 10 slots for 18 packets; the steady state is 3.75 packets a slot.
    found = capacity("example:worked-example")
    assert (found.air_slots, found.bound_slots) == (10, pytest.approx(18 / 3.75))
    assert found.bound_throughput_gbps == pytest.approx(3.75 * 8000 / 5000)


@pytest.mark.parametrize(("offered_gbps", "bound_gbps"), [(1, 1), (10, 3.2)])
def test_throughput_is_bounded_by_the_offer_or_by_the_link(study, offered_gbps, bound_gbps):
    # The link carries two packets of 8000 bits in 5 µs.
    flow = f'flow.0={{from="A", to="B", traffic="constant", rate_gbps={offered_gbps}}}'
    found = capacity(study.scenario, flow, "slots=2000")
    assert found.bound_throughput_gbps == pytest.approx(bound_gbps, rel=0.01)
    assert found.air_over_bound >= 1


def test_a_flow_without_a_route_is_left_out(study):
    lost = 'flow.1={from="A", to="C", traffic="batch", packets=1000}'
    found = capacity(study.scenario, "node.2.name=C", lost, "slots=100")
    assert found.bound_slots == pytest.approx(5)
    assert found.bound_throughput_gbps == pytest.approx(10 * 8000 / (100 * 5000))


def test_a_room_that_changes_has_no_single_bound():
    assert capacity("example:blocked-room", "slots=200", "event.0.at_slot=100") is None
    assert capacity("example:blocked-room", "slots=200") is not None


@pytest.mark.parametrize(("multipath", "bound_slots"), [("false", 800), ("true", 200)])
def test_a_flow_that_is_kept_to_one_path_is_bounded_by_that_path(multipath, bound_slots):
    # 800 packets: at 1 a slot directly, or at 8 a slot on each of two hops that share the relay.
    found = capacity(CASES / "single-path.toml", f"flow.0.multipath={multipath}")
    assert found.bound_slots == pytest.approx(bound_slots)


def test_the_bound_counts_the_overhead_of_802_11ad():
    # At MCS 12 and without aggregation, a packet of 1514 bytes takes 14.509 µs.
    phy = 'phy={preset="talon-ad7200", max_ampdu_bytes=0}'
    found = capacity("example:person-walks-by", phy, "obstacle=[]", "slots=2000")
    assert found.bound_throughput_gbps == pytest.approx(1514 * 8 / 14_509, rel=0.001)
