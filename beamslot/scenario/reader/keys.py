"""Every table and key that a scenario may have."""

from beamslot.scenario.layout import Layout
from beamslot.scenario.model import Scenario

LAYOUT = Layout(Scenario)
KEYS = LAYOUT.keys
heading = LAYOUT.heading
