"""By hand: a sweep of 12 sectors at each end takes 445.9 µs, or 90 slots, after 3 of control."""

import pytest

from beamslot import InputError, Simulation, simulate
from phy_model.beams import sweep_us
from tests.small_rooms import nodes, qd_json, ray, write_codebook

SCHEDULERS = "mpmh", "fdmac", "fdmac-ur", "pipelined"


def flow(ends="AB", rate_gbps=1):
    return {"from": ends[0], "to": ends[1], "traffic": "constant", "rate_gbps": rate_gbps}


def pair(slots=10_000, **tables):
    return {"node": nodes([0, 0], [1, 0]), "flow": [flow()], "slots": slots, **tables}


@pytest.mark.parametrize(
    ("sectors", "both_ways_us"), [(8, 318), (16, 574), (32, 1086), (35, 1182), (64, 2111)]
)
def test_a_sweep_takes_as_long_as_in_ns3_wigig(sectors, both_ways_us):
    assert sweep_us(sectors, sectors) == pytest.approx(both_ways_us, abs=0.5)


def test_sweeps_take_their_share_of_a_saturated_link():
    tables = {"flow": [flow(rate_gbps=8)], "mac": {"max_frame_slots": 100}}
    free = simulate(pair(20_000, **tables))
    trained = simulate(pair(20_000, training={"interval_slots": 1040, "sectors": 35}, **tables))
    # 1182 µs are 237 slots. With 3 of control, and 8 frames between, one comes every 1040 slots.
    assert trained.sector_sweeps == 19
    assert 18 * 237 < trained.sweep_slots < 19 * 237  # the run ends during the last
    assert trained.delivered / free.delivered == pytest.approx(1 - 19 * 240 / 20_000, abs=0.005)
    assert (free.sector_sweeps, trained.dropped) == (0, {})


def test_only_pairs_with_packets_are_swept_each_with_its_own_sectors():
    narrow = {"position": [5, 5], "beamwidth_deg": 10}  # 36 sectors: 830.1 µs with a peer's 12
    tables = {"node": nodes([0, 0], [1, 0], narrow, [5, 6], [9, 9])}
    tables |= {"flow": [flow("AB"), flow("BA"), flow("CD")], "training": {"interval_slots": 4000}}
    result = simulate(pair(**tables))
    assert (result.sector_sweeps, result.sweep_slots) == (4, 2 * (90 + 167))


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_node_that_leaves_the_beam_is_found_again_at_once(scheduler, caplog):
    move = {"at_slot": 1000, "move": "B", "position": [0, 1]}
    tables = {"event": [move], "flow": [flow(rate_gbps=0.1)], "mac": {"scheduler": scheduler}}
    result = simulate(pair(2000, training={}, **tables))
    assert (result.sector_sweeps, result.sweep_slots) == (1, 90)
    assert result.delivered >= result.offered - 2
    assert 93 <= result.delay_slots.max <= 93 + 20
    assert "no route" not in caplog.text


def test_a_node_keeps_its_old_sector_until_the_interval_is_over(tmp_path):
    # Once B is behind A, the old sectors give -10 dBi each, and the other two 10 and 7 dBi again.
    phy = {"patterns": write_codebook(tmp_path / "book"), "tx_power_dbm": 25}
    move = {"at_slot": 1000, "move": "B", "position": [-1, 0]}
    simulation = Simulation(pair(phy=phy, event=[move], training={"interval_slots": 3000}))
    found = []
    for slot in 900, 2900, 3100:
        simulation.run_until(slot)
        links = simulation.links()
        found.append(links.sinr_db(links.link(0, 1)))
    assert found == pytest.approx([44.655, 7.655, 44.655], abs=0.001)
    assert simulation.result().sector_sweeps == 1


def test_a_stale_beam_leaks_where_it_points():
    """Seen from C, D moves from 11 to 22 degrees beside B, and a beam reaches 15 to each side."""
    places = nodes([0, 0], [1, 0], [-3, 0], [-2, 0.2])
    move = {"at_slot": 5, "move": "D", "position": [-2, 0.4]}
    leaks = []
    for training in {}, None:
        simulation = Simulation(pair(node=places, event=[move], training=training))
        simulation.run_until(10)
        links = simulation.links()
        leaks.append(links.interference_mw(links.link(2, 3), links.link(0, 1)))
    assert leaks == [pytest.approx(2.4747e-6, rel=1e-4), 0]


def test_a_sweep_finds_a_reflection_when_the_line_of_sight_goes(tmp_path):
    steps = [[ray(-70, 0, 180), ray(-80, 60, 120)], [ray(-80, 60, 120)]]
    (tmp_path / "qdOutput.json").write_text(qd_json({(0, 1): steps}))
    phy = {"qd_trace": tmp_path / "qdOutput.json", "qd_step_s": 0.005}
    simulation = Simulation(pair(2000, node=nodes(None, None), phy=phy, training={}))
    result = simulation.run()
    assert (result.sector_sweeps, simulation.links().bytes_per_slot[0][1]) == (1, 2000)
    assert result.delivered > 0.99 * result.offered


def test_a_flow_with_no_route_searches_until_it_finds_a_relay_that_moved():
    events = [
        {"at_slot": 1, "move": "C", "position": [0.5, -1]},
        {"at_slot": 1000, "block": ["A", "B"]},
    ]
    tables = {"node": nodes([0, 0], [1, 0], [0.5, 1]), "event": events}
    result = simulate(pair(4000, training={"retry_slots": 500}, **tables))
    # The failed link at once, then A with C and B with C, a retry apart.
    assert result.sector_sweeps == 3
    assert [use.path for use in result.flows[0].paths] == [list("ACB"), list("AB")]
    assert result.delivered > 0.99 * result.offered


def test_a_flow_that_never_gets_a_route_is_dropped_as_such_and_the_run_ends():
    batch = {"from": "A", "to": "B", "traffic": "batch", "packets": 5}
    tables = {"flow": [batch], "event": [{"at_slot": 0, "block": ["A", "B"]}]}
    result = simulate(pair(None, training={}, **tables))
    assert (result.dropped, result.sector_sweeps) == ({"no_route": 5}, pytest.approx(14, abs=1))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"training": {"interval_slots": "400 us"}}, "interval_slots: .*446 µs; raise it"),
        (
            {
                "training": {},
                "node": nodes(None, None),
                "link": [{"between": ["A", "B"], "rate_gbps": 1}],
            },
            "training: has no effect on listed",
        ),
    ],
)
def test_training_that_cannot_work_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        simulate(pair(**tables))
