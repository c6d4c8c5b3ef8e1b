"""Every table and key that a scenario may have."""

from beamslot.scenario.model import Scenario
from beamslot.scenario.schema import Schema

SCHEMA = Schema(Scenario)
KEYS = SCHEMA.keys
