"""A scenario's tables about the air, and the `Room` that they describe."""

from beamslot.scenario.air.build import build_room
from beamslot.scenario.air.checks import check_air, positions_come_from_file
from beamslot.scenario.air.phy import Phy
from beamslot.scenario.air.surroundings import Mobility, Obstacle

__all__ = [
    "Mobility",
    "Obstacle",
    "Phy",
    "build_room",
    "check_air",
    "positions_come_from_file",
]
