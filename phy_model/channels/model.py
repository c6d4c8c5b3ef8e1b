"""The interface for a channel of one's own: the loss of a path, and the gain of a steered beam.

`ChannelModel` itself is the paper's channel, so a subclass overrides only what it changes. Both
methods are asked about many paths or directions at once, and answer with one number for each.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phy_model.channels.channel import Floats


@dataclass(frozen=True)
class ChannelSettings:
    """The scenario's keys that a channel may want."""

    reference_loss_db: float = 68.0
    """At 1 m."""
    path_loss_exponent: float = 2.17
    frequency_ghz: float = 60.48
    seed: int = 1


@dataclass(frozen=True)
class Paths:
    """The straight path from every node to every other. Each array has one entry for each path."""

    senders: NDArray[np.int_]
    """Node numbers, from 0 in the scenario's order."""
    receivers: NDArray[np.int_]
    distance_m: Floats
    positions_m: Floats
    """`[node, 3]`, so `positions_m[senders]` is where each path starts."""

    def __len__(self) -> int:
        return len(self.distance_m)


class Beams:
    """Steered beams, each with one direction in which its gain is wanted.

    Each array has one entry for each beam, and is worked out only if it is read.
    """

    def __init__(
        self,
        aims: Floats,
        directions: Floats,
        heading_deg: Floats,
        peak_dbi: float,
        width_deg: float,
    ) -> None:
        """The three arrays broadcast against each other."""
        self.peak_dbi = peak_dbi
        """The `antenna_gain_dbi` of these nodes."""
        self.width_deg = width_deg
        """Their `beamwidth_deg`."""
        self._aims, self._directions, self._heading_deg = aims, directions, heading_deg
        self._cosines: Floats = np.einsum("...i,...i->...", aims, directions)
        self.shape = self._cosines.shape
        """What those arrays broadcast to, before they were flattened."""

    def __len__(self) -> int:
        return self._cosines.size

    @property
    def aims(self) -> Floats:
        """`[beam, 3]`: where each points, as a unit vector in the room's axes."""
        return np.full((*self.shape, 3), self._aims).reshape(-1, 3)

    @property
    def directions(self) -> Floats:
        """`[beam, 3]`: where the signal goes to, or comes from."""
        return np.full((*self.shape, 3), self._directions).reshape(-1, 3)

    @property
    def heading_deg(self) -> Floats:
        """Of each beam's node."""
        return np.full(self.shape, self._heading_deg).reshape(-1)

    @property
    def off_axis_cosines(self) -> Floats:
        return self._cosines.reshape(-1)

    @property
    def off_axis_deg(self) -> Floats:
        """The angle between each aim and its direction, from 0 to 180."""
        return np.asarray(np.degrees(np.arccos(self.off_axis_cosines.clip(-1, 1))))


class ChannelModel:
    """Made once a run. The same question must always get the same answer, as answers are kept."""

    def __init__(self, settings: ChannelSettings) -> None:
        self.settings = settings

    def path_loss_db(self, paths: Paths) -> ArrayLike:
        """0 or more, without the antennas. Infinity is no path. This one is eq. (1)."""
        slope_db = 10 * self.settings.path_loss_exponent
        return np.maximum(
            self.settings.reference_loss_db + slope_db * np.log10(paths.distance_m), 0.0
        )

    def antenna_gain_dbi(self, beams: Beams) -> ArrayLike:
        """For sending and for receiving. Minus infinity is none. This one is a flat-top cone."""
        edge_cosine = math.cos(math.radians(beams.width_deg / 2)) - 1e-12
        return np.where(beams.off_axis_cosines >= edge_cosine, beams.peak_dbi, -math.inf)
