"""What an agent sees at a poll. Every array keeps its shape and type for the life of a scenario."""

from typing import Any

import numpy as np
from gymnasium import spaces

from beamslot.running.simulation import Simulation
from beamslot.scenario import Scenario

Observation = dict[str, Any]
"""Each value is a numpy array."""

_LARGEST = float(np.finfo(np.float32).max)


def observation_space(scenario: Scenario) -> spaces.Dict:
    flows, nodes = len(scenario.flows), len(scenario.nodes)

    def amounts(*shape: int) -> spaces.Box:
        return spaces.Box(0, _LARGEST, shape, np.float32)

    return spaces.Dict(
        {
            "backlog_packets": amounts(flows),
            "backlog_bytes": amounts(flows),
            "age_slots": amounts(flows),
            "direct_gbps": amounts(flows),
            "link_gbps": amounts(nodes, nodes),
            "source": spaces.Box(0, nodes - 1, (flows,), np.int64),
            "destination": spaces.Box(0, nodes - 1, (flows,), np.int64),
        }
    )


def observe(simulation: Simulation) -> Observation:
    """New arrays each time, so that the caller may keep or change them."""
    scenario, queues = simulation.scenario, simulation.queues()
    numbers = {name: number for number, name in enumerate(scenario.names)}
    sources = np.array([numbers[queue.source] for queue in queues], np.int64)
    destinations = np.array([numbers[queue.destination] for queue in queues], np.int64)
    bytes_per_us = np.array(simulation.links().bytes_per_slot) / scenario.phy.slot_us
    link_gbps = (bytes_per_us * 8e-3).astype(np.float32)
    return {
        "backlog_packets": np.array([queue.packets for queue in queues], np.float32),
        "backlog_bytes": np.array([queue.size_bytes for queue in queues], np.float32),
        "age_slots": np.array([queue.age_slots for queue in queues], np.float32),
        "direct_gbps": link_gbps[sources, destinations],
        "link_gbps": link_gbps,
        "source": sources,
        "destination": destinations,
    }
