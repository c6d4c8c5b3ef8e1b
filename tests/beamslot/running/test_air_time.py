"""Whole runs under 802.11ad's timing."""

import math

import pytest

from beamslot import InputError, load_scenario, plan, simulate
from beamslot.link.budget import explain_link
from beamslot.validation.goodput import compare_goodput, saturated_gbps

DMG = {"timing": "802.11ad", "rates": "802.11ad"}
BARE = {"timing": "802.11ad", "max_amsdu_bytes": 0, "max_ampdu_bytes": 0}
MCS_12 = 2.8875  # thousands of bytes a slot


def batch(packets, packet_bytes=1514):
    return "AB", {"traffic": "batch", "packets": packets, "packet_bytes": packet_bytes}


def test_goodput_is_within_three_percent_of_every_run_of_ns3():
    rows = compare_goodput()
    assert len(rows) == 48
    assert max(abs(row.error_percent) for row in rows) < 3


@pytest.mark.parametrize(
    ("mcs", "packet_bytes", "limits", "packets", "exchange_us"),
    [
        # 64 MPDUs of 92 bytes: 5888 bytes are 141 codewords in 106 blocks.
        (6, 64, {"max_amsdu_bytes": 0}, 64, 2.473 + 30.873 + 9.091),
        # 6 x 608 + 30 = 3678 bytes an MPDU, and 4 of them are 14,734: 216 codewords, 162 blocks.
        (9, 600, {"max_amsdu_bytes": 3839, "max_ampdu_bytes": 16383}, 24, 2.473 + 47.164 + 9.091),
        # 4024 bytes are 96 codewords in 144 blocks.
        (2, 4000, {"max_ampdu_bytes": 0}, 1, 2.473 + 41.927 + 9.091),
        (12, 1514, {"preset": "talon-ad7200"}, 32, 88.328 + 9.091),
    ],
)
def test_other_sizes_and_limits_give_the_goodput_of_a_hand_calculation(
    mcs, packet_bytes, limits, packets, exchange_us
):
    gbps = saturated_gbps({**DMG, "mcs": mcs, **limits}, 1, packet_bytes, 4.62)
    assert gbps == pytest.approx(packets * packet_bytes * 8 / exchange_us / 1000, rel=0.002)


def test_a_packet_arrives_when_its_ppdu_ends(linked):
    # After 3 control slots, at 5.4, 19.9 and 34.4 µs: in slots 2, 4 and 7. All is over at 43.5.
    scenario = linked({"AB": MCS_12}, batch(3), phy=BARE)
    assert simulate(scenario).mean_delay_slots == pytest.approx(3 + (2 + 4 + 7) / 3)
    assert (plan(scenario).slots, plan(scenario).pairings[0].links[0].slots) == (9, 9)
    assert plan(scenario).bound_slots == pytest.approx(3 * 14.509 / 5, abs=0.001)


def test_no_air_is_spent_on_packets_that_their_aggregate_would_deliver_too_late(linked):
    flow = "AB", {"traffic": "constant", "rate_gbps": 9, "packet_bytes": 1514}
    mac = {"delay_threshold_slots": 3000}
    result = simulate(
        linked({"AB": MCS_12}, flow, slots=20_000, phy={"timing": "802.11ad"}, mac=mac)
    )
    assert result.dropped.keys() == {"expired"} and result.delay_slots.max <= 3000
    assert result.throughput_gbps == pytest.approx(4.3252 * 1514 / 1472, rel=0.02)


def test_a_scheduler_that_divides_bytes_by_rates_has_its_pairings_lengthened(
    linked, tmp_path, caplog
):
    (tmp_path / "own.py").write_text(
        "from math import ceil\n"
        "from beamslot import *\n"
        "class Own(Scheduler):\n"
        "    def schedule(self, problem):\n"
        "        (flow, a, b, packets, size, *_), = problem.demands\n"
        "        sent = Transmission(flow, (a, b), 0, packets, problem.links.link(a, b)[2])\n"
        "        return Schedule((Pairing(ceil(packets * size / sent[4]), (sent,)),))\n"
    )
    own, built_in = (
        simulate(linked({"AB": MCS_12}, batch(300), phy=BARE, mac={"scheduler": name}))
        for name in ("own.py:Own", "fdmac")
    )
    assert own.slots == built_in.slots == 3 + math.ceil(300 * 14.509 / 5)
    assert caplog.text.count("take their slots from demand.slots") == 1


def test_a_fixed_mcs_is_used_where_a_faster_one_would_do_and_fails_where_it_cannot_hold():
    def gbps(distance_m):
        return saturated_gbps({"rates": "802.11ad", "mcs": 5}, distance_m, 1000, 2)

    # The SNR is 27.7 dB at 1 m, and falls under MCS 5's 4.0 dB at 12.3 m.
    assert [gbps(1), gbps(12), gbps(13)] == pytest.approx([1.001, 1.001, 0], rel=0.001)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"phy": DMG, "flow.0.packet_bytes": 9000}, "packet_bytes.*up to 7926 bytes.*lower it"),
        (
            {"phy": {**DMG, "max_amsdu_bytes": 0, "max_ampdu_bytes": 1000}},
            "longer than any aggregate.*raise phy.max_amsdu_bytes",
        ),
        ({"phy": {**DMG, "mcs": 13}}, "no MCS 13; choose from 1, 2, .*802.11ad-ofdm"),
        ({"phy.mcs": 12}, 'no MCS 12; set phy.rates = "802.11ad"'),
        ({"phy.max_ampdu_bytes": 0}, 'needs timing = "802.11ad"'),
        ({"phy": {**DMG, "max_amsdu_bytes": 8000}}, "max_amsdu_bytes.*7,?935"),
        ({"phy": {**DMG, "sifs_ns": 3000}}, "timing and sifs_ns contradict each other; keep one"),
        ({"phy.preset": "talon"}, "talon-ad7200"),
        ({"phy": {"preset": "talon-ad7200", "timing": "paper"}}, "contradict each other"),
        ({"link": [{"between": ["tv", "desk"], "loss": 30}]}, "loss.*1"),
        ({"mac.retries": -1}, "retries.*0"),
        ({"phy.error_table": "none.txt"}, "phy.error_table.*no such file"),
    ],
)
def test_impossible_settings_are_refused_with_the_remedy(settings, words):
    with pytest.raises(InputError, match=words):
        simulate(load_scenario("example:blocked-room", settings))


def test_the_talon_sweeps_35_sectors_in_1182_microseconds():
    scenario = load_scenario("example:person-walks-by", {"training": {}})
    assert explain_link(scenario, "A", "B").sweep_slots == math.ceil(1182.3 / 5)
