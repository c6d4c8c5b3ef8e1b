"""Runs over TCP with CURVE, with the PNC and each agent in a network namespace of its own."""

import msgspec
import pytest

import beamslot
from tests.hosts.site import PNC, SLOTS_PER_PACKET, Site, assert_balanced

pytestmark = [pytest.mark.root, pytest.mark.tools("ip", "nft", "unshare")]


@pytest.fixture
def site():
    with Site() as made:
        yield made


def test_a_virtual_run_started_in_any_order_equals_simulate(site, tmp_path):
    settings = ["slots=20000", "room.nodes=5", "room.flows=6", "phy.interference=sinr"]
    site.set_up(tmp_path, "example:paper-room", *settings)
    early, late = site.names[:3], site.names[3:]
    for name in early:
        site.start_agent(name)
    site.await_log(early[0], "looks for the PNC")
    site.start_pnc("--timeout=30")
    site.await_log(PNC, f"waiting for agents: {', '.join(late)}\n")
    for name in late:
        site.start_agent(name)

    assert site.statuses(PNC, *site.names) == [0] * 6
    expected = beamslot.simulate(beamslot.load_scenario("example:paper-room", settings))
    assert expected.delivered > 10_000
    assert msgspec.structs.replace(site.stored(), host=expected.host) == expected


def test_a_real_time_run_finds_the_offsets_of_its_agents_clocks(site, tmp_path, diamond):
    ahead_s = {"A": 86_400, "B": -20, "R": 3, "S": 0}  # a clock cannot be set to before the boot
    site.set_up(tmp_path, diamond, f"slots={100 * SLOTS_PER_PACKET}")
    site.start_pnc("--real-time", "--timeout=30")
    for name, offset_s in ahead_s.items():
        site.start_agent(name, prefix=["unshare", "--time", f"--monotonic={offset_s}"])

    assert site.statuses(PNC, *site.names) == [0] * 5
    result = site.stored()
    assert_balanced(result)
    assert (result.status, result.offered, result.dropped) == ("complete", 100, {})
    assert result.delivered > 10
    assert result.host.wall_s >= 2
    assert result.host.lag_ms.max < 15_000  # B would be 20 s late by its own clock
    for name, offset_s in ahead_s.items():
        agent = result.host.agents[name]
        assert abs(agent.clock_offset_ms + 1000 * offset_s) <= agent.clock_uncertainty_ms < 1000


def test_a_virtual_run_fails_by_name_when_agents_cannot_reach_each_other(site, tmp_path, diamond):
    site.set_up(tmp_path, diamond, "slots=100000")
    site.cut_off("B", "ip saddr != 10.9.0.1")
    site.start_pnc()
    for name in site.names:
        site.start_agent(name)

    assert site.statuses(PNC, *site.names) == [1, 0, 0, 0, 0]
    assert "agent 'B' gets no bursts from 'R'" in site.log(PNC)
    result = site.stored()
    assert (result.status, result.delivered) == ("failed", 0)
    assert result.dropped["agent_lost"] > 0
    assert_balanced(result)
