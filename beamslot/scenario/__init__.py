"""Scenarios: TOML in, a checked and resolved `Scenario` out.

Imports point one way: `tables` declares the keys, `model` joins them, `checks` holds the rules
between tables, `room` and `assemble` build a run's parts, and `reader` takes a file through it all.
"""

from beamslot.scenario.dump import dump_scenario
from beamslot.scenario.model import Scenario
from beamslot.scenario.reader.load import ScenarioLike, load_scenario

__all__ = ["Scenario", "ScenarioLike", "dump_scenario", "load_scenario"]
