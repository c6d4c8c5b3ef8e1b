"""By hand: noise is -70.655 dBm, and d metres between aimed beams give -43 - 21.7 log10(d) dBm."""

import math
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy_model.links import Link, LinkState, noise_dbm
from tests.small_rooms import state_of

IN_LINE = [(0, 0), (1, 0), (-3, 0), (-2, 0)]


def test_noise_is_as_documented():
    assert noise_dbm(2.16, 10) == pytest.approx(-70.655, abs=0.001)


def test_snr_follows_equation_1_in_three_dimensions():
    state = state_of([(0, 0, 0), (1, 2, 2)])  # 3 m: -53.354 dBm
    assert state.sinr_db(state.link(0, 1)) == pytest.approx(17.302, abs=0.001)


@pytest.mark.parametrize(("rho", "sinr_db"), [(1, 12.916), (0.1, 21.770), (0, 27.655)])
def test_sinr_follows_equation_3(rho, sinr_db):
    # Signal 5.0119e-5 mW, noise 8.599e-8 mW, and from 4 m 2.4747e-6 mW.
    state = state_of(IN_LINE, mui_factor=rho)
    victim, other = state.link(0, 1), state.link(2, 3)
    assert state.interference_mw(other, victim) == pytest.approx(rho * 2.4747e-6, rel=1e-4)
    assert state.sinr_db(victim, [victim, other]) == pytest.approx(sinr_db, abs=0.002)
    assert state.headroom_mw(victim) == pytest.approx(5.0119e-5 / 169.82 - 8.599e-8, rel=1e-3)
    assert state.failing([victim, other]) == ([victim] if sinr_db < 22.3 else [])


def test_three_links_fine_in_pairs_fail_together():
    # Each interferer is 15.03 m from the victim's receiver and brings 1.3987e-7 mW.
    state = state_of([(0, 0), (1, 0), (-14, 1), (-13, 1), (-14, -1), (-13, -1)])
    victim, *others = links = [state.link(0, 1), state.link(2, 3), state.link(4, 5)]
    assert state.sinr_db(victim, others[:1]) == pytest.approx(23.46, abs=0.01)
    assert state.sinr_db(victim, others) == pytest.approx(21.37, abs=0.01)
    assert [state.failing(pair) for pair in combinations(links, 2)] == [[], [], []]
    assert state.failing(links) == [victim]


@pytest.mark.parametrize(
    ("sender", "aimed_at", "leaks"),
    [
        ((-3, 0), (-2, 0.26), True),  # 14.6 degrees off the sender's beam
        ((-3, 0), (-2, 0.27), False),  # 15.1
        ((-3, 0), (-2, 0, 0.27), False),
        ((-3, 1.06), (-1, 0.53), True),  # 14.8 degrees off the receiver's
        ((-3, 1.08), (-1, 0.54), False),  # 15.1
        ((3, 0), (2, 0), False),  # aimed at the receiver's back
    ],
)
def test_interference_needs_both_beams(sender, aimed_at, leaks):
    state = state_of([(0, 0), (1, 0), sender, aimed_at])
    assert (state.interference_mw(state.link(2, 3), state.link(0, 1)) > 0) == leaks


def test_a_slower_burst_bears_more_and_a_faster_one_fails():
    state = state_of(IN_LINE)  # 12.9 dB under interference
    other = state.link(2, 3)
    lost = [bool(state.failing([Link(0, 1, rate), other])) for rate in (500, 2000, 2001, 4000)]
    assert lost == [False, False, True, True]
    assert state.failing([Link(2, 1, 3000)]) == [Link(2, 1, 3000)]  # 4 m carries 2000
    assert state.headroom_mw(Link(0, 1, 4001)) < 0


def test_without_interference_only_the_rate_counts():
    state = state_of(IN_LINE, interferes=False)
    links = [state.link(0, 1), state.link(2, 3)]
    assert (state.interferes, state.failing(links)) == (False, [])
    assert state.headroom_mw(links[0]) == math.inf
    assert state.failing([Link(2, 1, 3000)]) == [Link(2, 1, 3000)]


def test_listed_links_are_directed_and_the_only_ones():
    state = LinkState.from_rates([[0, 2000], [0, 0]])
    links = [Link(0, 1, 2000), Link(0, 1, 2001), Link(1, 0, 500), state.link(1, 0)]
    assert state.failing(links) == links[1:]


@pytest.mark.parametrize("radio", [(0, 1), (2, 3)])
def test_a_real_radio_neither_suffers_nor_causes_interference(radio):
    plain = state_of(IN_LINE)
    state = plain.with_radios({radio: 9000})
    assert state.link(*radio).bytes_per_slot == 9000
    assert state.failing([state.link(0, 1), state.link(2, 3)]) == []
    assert state.interference_mw(state.link(2, 3), state.link(0, 1)) == 0
    assert plain.link(*radio).bytes_per_slot == 4000


def textbook_sinr_db(points, victim, links, beamwidth_deg):
    def in_beam(node, peer, target):
        a, b, c = (
            math.dist(points[i], points[j]) for i, j in combinations((node, peer, target), 2)
        )
        return (a * a + b * b - c * c) / (2 * a * b) >= math.cos(math.radians(beamwidth_deg / 2))

    def power_mw(sender):
        return 10**-4.3 * math.dist(points[sender], points[victim.receiver]) ** -2.17

    interference_mw = sum(
        power_mw(link.sender)
        for link in links
        if link != victim
        and in_beam(link.sender, link.receiver, victim.receiver)
        and in_beam(victim.receiver, victim.sender, link.sender)
    )
    return 10 * math.log10(power_mw(victim.sender) / (2.16e9 * 10**-16.4 + interference_mw))


@given(st.randoms(use_true_random=True), st.sampled_from([30, 90, 200, 360]))
def test_random_rooms_agree_with_equation_3_written_out(random, beamwidth_deg):
    points = [(random.uniform(0, 8), random.uniform(0, 8), random.uniform(0, 2)) for _ in range(12)]
    state = state_of(points, beamwidth_deg)
    links = [state.link(node, node + 1) for node in range(0, 12, 2)]
    expected = {link: textbook_sinr_db(points, link, links, beamwidth_deg) for link in links}
    thresholds_db = {1000: 4.2, 2000: 10.8, 3000: 16.6, 4000: 22.3}
    assert {link: state.sinr_db(link, links) for link in links} == pytest.approx(expected)
    assert state.failing(links) == [
        link for link in links if expected[link] < thresholds_db[link.bytes_per_slot]
    ]
