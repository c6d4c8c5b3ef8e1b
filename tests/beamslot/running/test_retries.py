"""Whole runs with a link's loss, bit errors and retries."""

import pytest
from scapy.utils import RawPcapReader

from beamslot import Simulation, load_scenario, simulate
from beamslot.running.parts import build_planner
from beamslot.scenario.assemble import build_setup
from node_agent.ports.capture import PcapFile
from pnc.protocol.messages import Backlog, Hello
from pnc.protocol.setup import later_features
from pnc.server.roster import Refused, Roster

TIMINGS = [{}, {"timing": "802.11ad", "max_amsdu_bytes": 0}, {"timing": "802.11ad"}]


def lossy(losses, flows, phy=(), **top):
    """Links of 2 Gbit/s from {"AB": loss}."""
    return load_scenario(
        {
            "phy": dict(phy),
            "node": [{"name": name} for name in sorted({*"".join(losses)})],
            "link": [{"between": [*ends], "rate_gbps": 2, "loss": p} for ends, p in losses.items()],
            "flow": [{"from": a, "to": b, **keys} for (a, b), keys in flows.items()],
            **top,
        }
    )


def batch(packets):
    return {"traffic": "batch", "packets": packets, "packet_bytes": 1000}


def patient(**mac):
    return {"delay_threshold_slots": 10**6, **mac}


def placed(snr_db, packets, phy, **top):
    """At 1 m and 5 dBm the SNR is 27.655 dB."""
    return load_scenario(
        {
            "phy": {"rates": "802.11ad", "tx_power_dbm": snr_db - 22.655, **phy},
            "node": [{"name": "A", "position": [0, 0]}, {"name": "B", "position": [1, 0]}],
            "flow": [{"from": "A", "to": "B", **batch(packets), "packet_bytes": 1458}],
            "mac": patient(),
            **top,
        }
    )


@pytest.mark.parametrize("phy", TIMINGS)
@pytest.mark.parametrize(("retries", "lost"), [(0, 0.3), (2, 0.027)])
def test_a_link_that_loses_thirty_percent_loses_its_cube_with_two_retries(phy, retries, lost):
    result = simulate(lossy({"AB": 0.3}, {"AB": batch(100_000)}, phy, mac=patient(retries=retries)))
    assert result.dropped == {"link_loss": pytest.approx(100_000 * lost, rel=0.12)}
    assert result.delivered == 100_000 - result.dropped["link_loss"]


def test_retries_cost_air_time_and_no_frame_outgrows_its_bound():
    result = simulate(lossy({"AB": 0.3}, {"AB": batch(50_000)}, mac=patient(retries=2)))
    assert result.slots - 3 * result.frames == pytest.approx(50_000 * (1 + 0.3 + 0.09), rel=0.01)
    assert result.slots <= 1000 * result.frames


@pytest.mark.parametrize("scheduler", ["mpmh", "pipelined"])
def test_each_hop_retries_for_itself_and_relays_end_empty(scheduler):
    mac = patient(retries=1, scheduler=scheduler)
    result = simulate(lossy({"AR": 0.3, "RS": 0, "SB": 0.5}, {"AB": batch(20_000)}, mac=mac))
    assert result.delivered == pytest.approx(20_000 * 0.91 * 0.75, rel=0.015)
    assert result.queued == 0


def test_a_lossy_link_does_not_cut_a_modest_flow_beside_it():
    flows = {
        "AB": {"traffic": "constant", "rate_gbps": 3},
        "AC": {"traffic": "constant", "rate_gbps": 0.3},
    }
    result = simulate(lossy({"AB": 0.5, "AC": 0}, flows, slots=50_000, mac={"retries": 7}))
    # Of 1.6 Gbit/s, 1.3 are left, and each packet takes two attempts.
    assert [flow.throughput_gbps for flow in result.flows] == pytest.approx([0.65, 0.3], rel=0.03)


@pytest.mark.parametrize("phy", TIMINGS)
def test_real_packets_leave_in_order_over_lossy_relays(phy, tmp_path):
    file = PcapFile(tmp_path / "in.pcap", 1)
    for number in range(2000):
        file.append(number * 1e-6, bytes(14) + number.to_bytes(2) + bytes(44 + number * 37 % 1400))
    file.close()
    flow = {"traffic": "pcap", "file": str(tmp_path / "in.pcap")}
    losses = dict.fromkeys(["AR", "RB", "AS", "SB"], 0.3)
    scenario = lossy(losses, {"AB": flow}, phy, mac={"retries": 2, "scheduler": "pipelined"})
    result = simulate(scenario, captures=tmp_path)
    with RawPcapReader(str(tmp_path / "B.pcap")) as reader:
        numbers = [int.from_bytes(packet[14:16]) for packet, _ in reader]
    assert numbers == sorted(set(numbers))
    assert len(numbers) == result.delivered == pytest.approx(2000 * 0.973**2, rel=0.05)
    assert result.queued == 0 and len(result.flows[0].paths) == 2


def test_a_surprise_is_retried_until_the_frame_is_full_and_the_rest_stays_queued():
    events = [{"at_slot": 503, "block": ["A", "B"]}]
    scenario = lossy({"AB": 0}, {"AB": batch(997)}, event=events, slots=2000, mac={"retries": 3})
    result = simulate(scenario)
    # 500 packets cross. The other 497 slots hold four attempts for each of 124.
    assert result.delivered == 500
    assert 124 - 997 / 128 <= result.dropped["blocked"] <= 124
    assert result.queued == 497 - result.dropped["blocked"]


def test_an_event_changes_the_loss_of_one_direction_between_placed_nodes():
    events = [{"at_slot": 203, "from": "A", "to": "B", "loss": 1}]
    phy = {"rates": "paper", "tx_power_dbm": 5}
    result = simulate(placed(0, 1000, phy, event=events))
    assert result.delivered == 200 * 4000 // 1458
    assert result.dropped == {"link_loss": 1000 - result.delivered}


def test_the_curve_loses_one_percent_at_the_threshold_and_a_margin_avoids_that():
    at_threshold = simulate(placed(12.601, 50_000, {"errors": "curve"}))
    assert at_threshold.dropped == {"bit_errors": pytest.approx(500, rel=0.15)}
    careful = simulate(placed(12.601, 50_000, {"errors": "curve", "mcs_margin_db": 1}))
    assert careful.dropped == {}
    assert careful.slots / at_threshold.slots == pytest.approx(4620 / 3850, rel=0.01)


@pytest.mark.parametrize(("fade_db", "dropped"), [(1.9, {}), (2.2, {"sinr": 100})])
def test_the_receiver_judges_without_the_margin(fade_db, dropped):
    events = [{"at_slot": 1, "between": ["A", "B"], "extra_loss_db": fade_db}]
    assert simulate(placed(14.7, 100, {"mcs_margin_db": 2}, event=events)).dropped == dropped


def test_a_users_table_decides_the_errors(tmp_path):
    (tmp_path / "ber.txt").write_text("1\n1\n10\n12\n10\n20\n0.5\n0\n2\n10,20\n0.00004,0\n")
    result = simulate(placed(15, 20_000, {"error_table": str(tmp_path / "ber.txt"), "mcs": 12}))
    lost = 1 - (1 - 0.00002) ** (8 * 1458)
    assert result.dropped == {"bit_errors": pytest.approx(20_000 * lost, rel=0.04)}


def test_a_super_packet_costs_what_its_segments_cost():
    def slots(sizes, segment_bytes):
        phy = {"timing": "802.11ad", "max_amsdu_bytes": 0, "max_ampdu_bytes": 0}
        planner = build_planner(lossy({"AB": 0}, {"AB": {"traffic": "real"}}, phy))
        backlog = Backlog(0, len(sizes), sum(sizes), 0, len(sizes), 1, sizes, segment_bytes)
        return planner.plan(0, [backlog]).fit.length_slots

    segments = [600] * 99 + [100] + [66]
    # 624, 124 and 90 bytes are 9, 2 and 2 blocks at 2 Gbit/s, and 11.6 µs go with each.
    expected = -(-(101 * 11.6 + (99 * 9 + 4) * 0.29091) // 5)
    assert slots([59_500, 66], [600, 66]) == slots(segments, segments) == expected


def test_a_loss_can_be_set_in_a_run_that_had_none():
    flows = {"AB": {**batch(1000), "start_slot": 500}}
    with Simulation(lossy({"AB": None}, flows)) as simulation:
        simulation.set_link("A", "B", loss=1)
        simulation.run_until(10_000)
        assert simulation.result().dropped == {"link_loss": 1000}


def test_agents_of_the_first_release_are_refused_for_what_they_would_get_wrong():
    def lacking(loss, **tables):
        return later_features(build_setup(lossy({"AB": loss}, {}, **tables)))

    assert lacking(None) == []
    assert lacking(None, phy={"timing": "802.11ad"}) == ["802.11ad timing"]
    assert lacking(0.1) == lacking(None, mac={"retries": 1}) == ["packet errors and retries"]
    roster = Roster("AB", None)
    old = roster.admit(b"1", Hello("A", 1), "", bool, print)
    with pytest.raises(Refused, match=r"'A' runs beamslot 0\.1, which lacks a link's loss"):
        roster.require("a link's loss")
    roster.remove(old)
    roster.require("a link's loss")
    with pytest.raises(Refused, match="now needs a link's loss"):
        roster.admit(b"2", Hello("A", 2), "", bool, print)
