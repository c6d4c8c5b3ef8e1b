import random

import pytest

from pnc.schedule import Demand, Problem
from pnc.schedulers.on_air import OnAir
from tests.pnc.rooms import checked, noisy_room, paper_room, three_that_clash


def test_interference_adds_up(tmp_path):
    links = three_that_clash(tmp_path)
    on_air = OnAir(links)
    assert [on_air.admit(links.link(n, n + 1)) for n in (0, 2, 4)] == [True, True, False]


@pytest.mark.parametrize("seed", range(5))
def test_it_admits_what_the_whole_pairings_test_would(seed):
    links, nodes = noisy_room(seed, 30), random.Random(seed).sample(range(30), 30)
    on_air, admitted = OnAir(links), []
    for link in map(links.link, nodes[::2], nodes[1::2]):
        holds = not links.failing([*admitted, link])
        assert on_air.admit(link) == holds
        admitted += [link] * holds
    assert 1 < len(admitted) < 15


@pytest.mark.parametrize("scheduler", ["mpmh", "fdmac"])
def test_the_sinr_work_for_each_flow_stays_small_in_a_crowded_room(scheduler, monkeypatch):
    links, rng = paper_room(1, 100, interference="sinr"), random.Random(1)
    leak, calls = links.channel.leak, []
    monkeypatch.setattr(links.channel, "leak", lambda *ends: calls.append(1) or leak(*ends))
    demands = tuple(Demand(flow, *rng.sample(range(100), 2), 3) for flow in range(1024))
    checked(scheduler, Problem(links, demands, 997))
    # Testing a whole pairing of 30 links for each candidate would take 900 calls at the least.
    assert len(calls) < 400 * len(demands)
