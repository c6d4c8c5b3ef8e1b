"""What criterion (4) would choose by itself in each room, from the flows' nominal rates."""

from statistics import fmean
from typing import NamedTuple

from beamslot.paper.experiments import SCENARIO, SHARE
from beamslot.scenario import load_scenario
from beamslot.scenario.assemble import build_room


class Criterion(NamedTuple):
    slow_flow_share: float
    seed: int
    slowest_flow: float
    """The left side of (4) for the flow that the experiments force onto several paths."""
    flows_selected: int
    """How many flows are under ε."""


def apply_criterion(share: float, seed: int) -> Criterion:
    scenario = load_scenario(SCENARIO, {SHARE: share, "seed": seed})
    rates, number = build_room(scenario).state_at(0).bytes_per_slot, scenario.names.index
    ratios = [
        rates[number(flow.source)][number(flow.destination)] / flow.packets_per_slot(1)
        for flow in scenario.flows
    ]
    values = [ratio / fmean(ratios) for ratio in ratios]
    forced = [flow.multipath for flow in scenario.flows].index(True)
    selected = sum(value < float(scenario.mac.epsilon) for value in values)
    return Criterion(share, seed, values[forced], selected)
