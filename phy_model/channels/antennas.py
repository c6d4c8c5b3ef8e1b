"""Antennas: what they have in common, and the beam that a channel model steers anywhere.

Directions are unit vectors `[..., 3]` in the room's axes. A heading turns an antenna about the
vertical, from +x towards +y. Gains are power ratios. Arguments broadcast against each other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.channels.model import Beams, ChannelModel


class Antenna(Protocol):
    """A beam is a row of numbers that only its own antenna understands."""

    @property
    def sectors(self) -> int:
        """How many beams it tries in a sector sweep."""

    def choices(self, directions: Floats) -> Floats:
        """The beams worth trying to reach these directions."""

    def aim(self, directions: Floats, headings_deg: Floats) -> Floats:
        """The best beam towards each direction."""

    def gains(self, beams: Floats, directions: Floats, headings_deg: Floats) -> Floats:
        """Each beam's gain in its direction."""

    def sector(self, beam: Floats) -> str | None:
        """The beam's name, if it has one."""


class Antennas(NamedTuple):
    """By node: what it sends and receives with, and where it faces. Equal nodes share objects."""

    sending: Sequence[Antenna]
    receiving: Sequence[Antenna]
    headings_deg: Floats


@dataclass(frozen=True)
class Steered:
    """Its beam is the direction that it points in."""

    model: ChannelModel
    peak_dbi: float
    width_deg: float

    @property
    def sectors(self) -> int:
        return math.ceil(360 / max(self.width_deg, 0.001))

    def choices(self, directions: Floats) -> Floats:
        return directions

    def aim(self, directions: Floats, headings_deg: Floats) -> Floats:
        return directions

    def gains(self, beams: Floats, directions: Floats, headings_deg: Floats) -> Floats:
        asked = Beams(beams, directions, headings_deg, self.peak_dbi, self.width_deg)
        gains_dbi = np.asarray(self.model.antenna_gain_dbi(asked))
        return np.asarray(10 ** (gains_dbi / 10)).reshape(asked.shape)

    def sector(self, beam: Floats) -> str | None:
        return None
