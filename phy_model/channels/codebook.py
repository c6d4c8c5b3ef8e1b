"""An antenna with fixed sectors, whose patterns were measured round the horizon or over a sphere.

Levels are interpolated in dB onto a fine grid. A direction that was not measured gets the sector's
lowest level. Pan turns from the node's heading towards +y, and tilt is upwards from the horizon.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy_model.channels.channel import Floats
from phy_model.decibels import from_db

_PLANAR_STEP_DEG = 0.05
_SPHERICAL_STEP_DEG = 0.5


class Pattern(NamedTuple):
    """One sector's level round the horizon, on any scale in dB. Angles rise, within one turn."""

    angles_deg: Floats
    levels_db: Floats


Sphere = Mapping[float, Pattern]
"""One sector's pattern at each tilt, in degrees. With a single tilt, elevation is ignored."""


class Codebook:
    def __init__(self, spheres: Mapping[str, Sphere], chosen: Sequence[str]) -> None:
        """The strongest sector peaks at 0 dBi. Leaving it out of `chosen` changes no other."""
        self._names = chosen
        self.sectors = len(chosen)
        self._peak = 1.0
        tilts_deg = [tilt for sphere in spheres.values() if len(sphere) > 1 for tilt in sphere]
        self._step_deg = _SPHERICAL_STEP_DEG if tilts_deg else _PLANAR_STEP_DEG
        self._tilts_deg = _rows_spanning(tilts_deg) if tilts_deg else np.zeros(1)
        pans_deg = np.linspace(0, 360, round(360 / self._step_deg), endpoint=False, dtype=float)
        top_db = max(ring.levels_db.max() for each in spheres.values() for ring in each.values())
        levels_db = np.array([_on_grid(spheres[n], self._tilts_deg, pans_deg) for n in chosen])
        self._gains: Floats = 10 ** ((levels_db - top_db) / 10)
        """`[sector, tilt, pan]`."""
        self._best: NDArray[np.int_] = self._gains.argmax(axis=0)

    def peaking_at(self, peak_dbi: float) -> Self:
        scaled = copy.copy(self)
        scaled._peak = from_db(peak_dbi)
        return scaled

    def choices(self, directions: Floats) -> Floats:
        return np.arange(len(self._names), dtype=float)[:, None]

    def aim(self, directions: Floats, headings_deg: Floats) -> Floats:
        return np.asarray(self._best[self._cells(directions, headings_deg)], dtype=float)[..., None]

    def gains(self, beams: Floats, directions: Floats, headings_deg: Floats) -> Floats:
        rows, columns = self._cells(directions, headings_deg)
        return np.asarray(self._peak * self._gains[beams[..., 0].astype(int), rows, columns])

    def sector(self, beam: Floats) -> str | None:
        return self._names[int(beam[0])]

    def _cells(
        self, directions: Floats, headings_deg: Floats
    ) -> tuple[NDArray[np.int_] | int, NDArray[np.int_]]:
        """The grid's row and column for each direction."""
        rows, columns = self._best.shape
        pan_deg = np.degrees(np.arctan2(directions[..., 1], directions[..., 0])) - headings_deg
        column = np.rint(pan_deg * (columns / 360)).astype(int) % columns
        if rows == 1:
            return 0, column
        tilt_deg = np.degrees(np.arcsin(directions[..., 2].clip(-1, 1)))
        row = np.rint((tilt_deg - self._tilts_deg[0]) / self._step_deg).astype(int)
        return row.clip(0, rows - 1), column


def _rows_spanning(tilts_deg: Sequence[float]) -> Floats:
    """With a row beyond each end, which stands for all the tilts that were not measured."""
    first, last = (round(end(tilts_deg) / _SPHERICAL_STEP_DEG) for end in (min, max))
    return np.asarray(np.arange(first - 1, last + 2) * _SPHERICAL_STEP_DEG, dtype=float)


def _on_grid(sphere: Sphere, tilts_deg: Floats, pans_deg: Floats) -> Floats:
    """`[tilt, pan]` in dB."""
    measured_deg = sorted(sphere)
    lowest_db = min(ring.levels_db.min() for ring in sphere.values())
    rings_db = np.array([_round_the_ring(sphere[t], pans_deg, lowest_db) for t in measured_deg])
    if len(sphere) == 1:
        return np.repeat(rings_db, len(tilts_deg), axis=0)
    weights = [np.interp(tilts_deg, measured_deg, ring) for ring in np.eye(len(sphere))]
    levels_db: Floats = np.transpose(weights) @ rings_db
    beyond_deg = np.maximum(measured_deg[0] - tilts_deg, tilts_deg - measured_deg[-1])
    levels_db[beyond_deg > _SPHERICAL_STEP_DEG / 2] = lowest_db
    return levels_db


def _round_the_ring(pattern: Pattern, pans_deg: Floats, lowest_db: float) -> Floats:
    angles_deg, levels_db = pattern
    if len(angles_deg) == 1:  # a pole
        return np.full(len(pans_deg), levels_db[0])
    turned_deg = angles_deg[0] + (pans_deg - angles_deg[0]) % 360
    gap_deg = angles_deg[0] + 360 - angles_deg[-1]
    if 0 < gap_deg <= 1.5 * np.median(np.diff(angles_deg)):  # a full turn: join its two ends
        angles_deg = np.append(angles_deg, angles_deg[0] + 360)
        levels_db = np.append(levels_db, levels_db[0])
    return np.asarray(np.interp(turned_deg, angles_deg, levels_db, right=lowest_db))
