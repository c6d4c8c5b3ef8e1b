"""Inputs within the limits either fit in a few gigabytes, or are refused or warned of at once."""

import gc
import tracemalloc
from pathlib import Path

import pytest

import beamslot
from beamslot.sweep.grid import Base


def pair(flows, **flow):
    return {
        "slots": 1000,
        "node": [{"name": "A"}, {"name": "B"}],
        "link": [{"between": ["A", "B"], "rate_gbps": 4}],
        "flow": [{"from": "A", "to": "B", **flow}] * flows,
    }


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_waiting_packet_takes_little_more_than_eight_bytes():
    beamslot.simulate(pair(1, traffic="batch", packets=1))  # imports are not counted
    scenario = beamslot.load_scenario(pair(40, traffic="batch", packets=100_000))
    assert peak_bytes(lambda: beamslot.simulate(scenario)) < 12 * 40 * 100_000


def test_batches_are_limited_in_all_and_not_only_one_by_one():
    assert not beamslot.load_scenario(pair(250, traffic="batch", packets=10**6)).warnings
    with pytest.raises(beamslot.InputError, match="251,000,000, and the limit is 250,000,000"):
        beamslot.load_scenario(pair(251, traffic="batch", packets=10**6))


def test_queues_that_could_outgrow_the_memory_are_warned_of():
    # 8 Gbit/s of 5-byte packets is 1000 a slot, so each of 500 queues reaches its million.
    flooded = pair(500, traffic="constant", rate_gbps=8, packet_bytes=5)
    (warning,) = beamslot.load_scenario(flooded).warnings
    assert "500,000,000 packets in 4 GB" in warning


def test_a_sweep_of_the_most_points_holds_its_scenarios_in_under_a_gigabyte():
    base, tasks = Base("example:paper-room", []), []
    base.task({}, 0, Path())
    tracemalloc.start()
    tasks += [base.task({}, seed, Path()) for seed in range(10)]
    gc.collect()
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes / len(tasks) * 100_000 < 1e9
