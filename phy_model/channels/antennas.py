"""Antennas: the paper's flat-top beam, and codebooks of measured sectors.

Directions are unit vectors `[k, 3]` in the room's axes. A heading turns an antenna about the
vertical, from +x towards +y. Gains are power ratios.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from phy_model.channels.channel import Floats
from phy_model.decibels import from_db


class Antenna(Protocol):
    def beams(self, directions: Floats) -> Floats:
        """The beams to choose from to reach these directions, one a row."""

    def gains(self, beams: Floats, directions: Floats, heading_deg: float) -> Floats:
        """`[beam, direction]`."""

    def best_gains(self, directions: Floats, headings_deg: Floats) -> Floats:
        """The best beam's gain in each direction `[..., 3]`."""

    def sector(self, beam: Floats) -> str | None:
        """The beam's name, if it has one."""


class Antennas(NamedTuple):
    """What every node sends and receives with, and where each faces."""

    sending: Antenna
    receiving: Antenna
    headings_deg: Floats


class FlatTop:
    """A cone that steers anywhere: full gain inside and on its edge, and none outside."""

    def __init__(self, gain_dbi: float, beamwidth_deg: float) -> None:
        self._gain = from_db(gain_dbi)
        self._edge_cosine = math.cos(math.radians(beamwidth_deg / 2)) - 1e-12

    def beams(self, directions: Floats) -> Floats:
        return directions

    def gains(self, beams: Floats, directions: Floats, heading_deg: float) -> Floats:
        return np.where(beams @ directions.T >= self._edge_cosine, self._gain, 0.0)

    def best_gains(self, directions: Floats, headings_deg: Floats) -> Floats:
        return np.full(directions.shape[:-1], self._gain)

    def sector(self, beam: Floats) -> str | None:
        return None


class Pattern(NamedTuple):
    """One sector's level round the horizon, on any scale in dB. Angles rise, within one turn."""

    angles_deg: Floats
    levels_db: Floats


class Codebook:
    """Fixed sectors, scaled by one offset so that the strongest peaks at `peak_gain_dbi`.

    The patterns are planar, so elevation is ignored. They are interpolated in dB onto a grid of
    0.05 degrees. An arc that was not measured gets the sector's lowest level.
    """

    _STEPS = 7200

    def __init__(
        self, patterns: Mapping[str, Pattern], peak_gain_dbi: float, chosen: Sequence[str]
    ) -> None:
        """Only the `chosen` sectors are used. Leaving one out does not change the others' gains."""
        self._names = chosen
        offset_db = peak_gain_dbi - max(each.levels_db.max() for each in patterns.values())
        grid_deg = np.linspace(0, 360, self._STEPS, endpoint=False, dtype=np.float64)
        levels_db = np.array([_round_the_horizon(patterns[name], grid_deg) for name in chosen])
        self._gains: Floats = 10 ** ((levels_db + offset_db) / 10)
        self._best: Floats = self._gains.max(axis=0)

    def beams(self, directions: Floats) -> Floats:
        return np.arange(len(self._names), dtype=float)[:, None]

    def gains(self, beams: Floats, directions: Floats, heading_deg: float) -> Floats:
        return np.asarray(self._gains[beams.astype(int), self._steps(directions, heading_deg)])

    def best_gains(self, directions: Floats, headings_deg: Floats) -> Floats:
        return self._best[self._steps(directions, headings_deg)]

    def sector(self, beam: Floats) -> str | None:
        return self._names[int(beam[0])]

    def _steps(self, directions: Floats, heading_deg: Floats | float) -> NDArray[np.int_]:
        pan_deg = np.degrees(np.arctan2(directions[..., 1], directions[..., 0])) - heading_deg
        return np.asarray(np.rint(pan_deg * (self._STEPS / 360)).astype(int) % self._STEPS)


def _round_the_horizon(pattern: Pattern, grid_deg: Floats) -> Floats:
    angles_deg, levels_db = pattern
    turned_deg = angles_deg[0] + (grid_deg - angles_deg[0]) % 360
    gap_deg = angles_deg[0] + 360 - angles_deg[-1]
    if 0 < gap_deg <= 1.5 * np.median(np.diff(angles_deg)):  # a full turn: join its two ends
        angles_deg = np.append(angles_deg, angles_deg[0] + 360)
        levels_db = np.append(levels_db, levels_db[0])
    return np.asarray(np.interp(turned_deg, angles_deg, levels_db, right=levels_db.min()))
