"""Scenarios: TOML in, a checked and resolved `Scenario` out."""

from beamslot.scenario.dump import dump_scenario
from beamslot.scenario.model import Scenario
from beamslot.scenario.reader.load import load_scenario

__all__ = ["Scenario", "dump_scenario", "load_scenario"]
