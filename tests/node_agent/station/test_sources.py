from itertools import islice

import numpy as np
import pytest

from node_agent.station.sources import open_feed
from node_agent.traffic.built_in import InterruptedPoisson, Poisson
from node_agent.traffic.source import SourceSettings
from pnc.protocol.setup import FlowSetup, Setup


def arrivals(step=10**9, seed=1, slots=100_000, **keys):
    flow = FlowSetup(0, 1, **keys)
    source, found, slot = (
        open_feed(Setup(("A", "B"), (flow,), seed, slots), flow, None, print),
        [],
        0,
    )
    while source.next_slot is not None:
        slot += step * (source.next_slot > slot)
        found += source.take(slot).arrival_slots
    return found


def intervals(kind, rate, seed, *options):
    source = kind(SourceSettings(5.0, 1000, rate, 10**9, np.random.default_rng(seed)), *options)
    return np.diff(np.concatenate(list(islice(source.arrivals(), 500))))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rate", [0.125, 1.25])
def test_poisson_counts_have_a_variance_equal_to_their_mean(seed, rate):
    counts = np.bincount(arrivals(seed=seed, traffic="poisson", packets_per_slot=rate))
    assert counts.mean() == pytest.approx(rate, rel=0.03)
    assert counts.var() == pytest.approx(rate, rel=0.04)
    assert intervals(Poisson, rate, seed).var() == pytest.approx(1 / rate**2, rel=0.02)


@pytest.mark.parametrize(("p1", "lambda1", "lambda2"), [(0.9, 2.0, 0.2), (0.5, 4.0, 0.1)])
def test_ipp_is_the_hyperexponential_of_eq_22_and_the_on_off_process_of_eqs_23_to_25(
    p1, lambda1, lambda2
):
    p2 = 1 - p1
    mean = p1 / lambda1 + p2 / lambda2
    gaps = intervals(InterruptedPoisson, 1 / mean, 1, p1, lambda1 / lambda2)
    assert gaps.mean() == pytest.approx(mean, rel=0.01)
    assert gaps.var() == pytest.approx(2 * (p1 / lambda1**2 + p2 / lambda2**2) - mean**2, rel=0.03)

    on_rate = p1 * lambda1 + p2 * lambda2
    r1, r2 = p1 * p2 * (lambda1 - lambda2) ** 2 / on_rate, lambda1 * lambda2 / on_rate
    counts = np.bincount((gaps.cumsum() / (200 * mean)).astype(int))[:-1]
    assert counts.mean() / (200 * mean) == pytest.approx(on_rate * r2 / (r1 + r2), rel=0.01)
    # An on-off Poisson process's index of dispersion, over windows much longer than a cycle.
    dispersion = 1 + 2 * on_rate * r1 / (r1 + r2) ** 2
    assert counts.var() / counts.mean() == pytest.approx(dispersion, rel=0.08)


def test_constant_traffic_is_evenly_spaced_between_its_start_and_stop():
    found = arrivals(traffic="constant", packets_per_slot=0.1, start_slot=5, stop_slot=45)
    assert found == [5, 15, 25, 35]


def test_arrivals_depend_on_the_seed_and_the_stream_but_not_on_the_polls():
    keys = {"traffic": "ipp", "packets_per_slot": 0.5, "slots": 9000}
    assert arrivals(step=7, **keys) == arrivals(**keys)
    assert arrivals(**keys) not in (arrivals(seed=2, **keys), arrivals(stream="other", **keys))
