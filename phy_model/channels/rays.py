"""A channel of traced rays. Their powers add, as over a wide band: delay and phase are not used."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise, permutations, starmap
from typing import NamedTuple, Self

import numpy as np

from phy_model.channels.antennas import Antennas
from phy_model.channels.channel import Floats, Mask, Pair, Route
from phy_model.decibels import to_db

GAIN_DB, DEPARTURE, ARRIVAL, ANGLES = 0, slice(1, 3), slice(3, 5), slice(1, 5)
"""The rows of a table with a column for each ray. A direction is a zenith angle and an azimuth."""

_AIMED_RAYS = 32
"""A beam that steers freely is tried on so many of the strongest rays."""
_KEPT_LEAKS = 100_000


@dataclass(frozen=True)
class RayTrace:
    rays: dict[tuple[int, int], list[Floats]]
    """For every directed pair of the chosen nodes, numbered anew from 0: each step's rays."""
    steps: int
    step_s: float | None
    positions: list[Floats] | None
    """By node, `[step, 3]`. A node stays at its last row."""


def turned_round(table: Floats) -> Floats:
    """The same rays, from their receiver to their sender."""
    return np.vstack([table[GAIN_DB], table[ARRIVAL], table[DEPARTURE]])


class Rays(NamedTuple):
    """From one node to another at one instant, the strongest first."""

    gains: Floats
    departures: Floats
    arrivals: Floats
    """Unit vectors from the receiver towards where each ray comes from."""


def rays_from_angles(tables: Mapping[Pair, Floats]) -> dict[Pair, Rays]:
    """The tables' angles are in degrees. All pairs are worked out together, which is faster."""
    if not tables:
        return {}
    counts = [table.shape[1] for table in tables.values()]
    joined = np.concatenate(list(tables.values()), axis=1)
    joined = joined[:, np.lexsort((-joined[GAIN_DB], np.repeat(range(len(counts)), counts)))]
    gains = 10 ** (joined[GAIN_DB] / 10)
    departures, arrivals = _directions(*joined[DEPARTURE]), _directions(*joined[ARRIVAL])
    parts = starmap(slice, pairwise(accumulate(counts, initial=0)))
    return {
        pair: Rays(gains[part], departures[part], arrivals[part])
        for pair, part in zip(tables, parts, strict=True)
    }


class _Beams(NamedTuple):
    """One beam a row."""

    sending: Floats
    receiving: Floats


class RayChannel:
    def __init__(self, rays: Mapping[Pair, Rays], cut: Mask, antennas: Antennas) -> None:
        self._rays = {pair: each for pair, each in rays.items() if len(each.gains)}
        self._cut = cut
        self._antennas = antennas
        self._leaks: dict[tuple[int, int, int, int], float] = {}
        self.aims: dict[Pair, _Beams | None] = dict.fromkeys(permutations(range(len(cut)), 2))
        """None where no ray was there to train on."""
        self.gains: Floats = np.zeros(cut.shape)
        for pair in self._rays:
            self.aims[pair], self.gains[pair] = self._train(*pair)
        self.gains[cut] = 0.0

    def aimed(self, aims: dict[Pair, _Beams | None]) -> Self:
        held = copy.copy(self)
        held.aims, held.gains, held._leaks = aims, self.gains.copy(), {}
        for (sender, receiver), beams in aims.items():
            if beams is not self.aims[sender, receiver]:
                held.gains[sender, receiver] = held.leak(sender, receiver, receiver, sender)
        return held

    def leak(self, sender: int, aimed_at: int, receiver: int, listening_to: int) -> float:
        key = sender, aimed_at, receiver, listening_to
        leak = self._leaks.get(key)  # once: a scheduler's thread may clear the cache meanwhile
        if leak is None:
            if len(self._leaks) >= _KEPT_LEAKS:
                self._leaks.clear()
            leak = self._leaks[key] = self._work_out_leak(*key)
        return leak

    def route(self, sender: int, receiver: int) -> Route | None:
        rays, beams = self._rays.get((sender, receiver)), self.aims[sender, receiver]
        if rays is None or beams is None:
            return None
        (sent,), (heard,) = self._through(beams, sender, receiver)
        received = sent * rays.gains * heard
        strongest = received.argmax()
        return Route(
            tx_gain_dbi=to_db(sent[strongest]),
            loss_db=-to_db(rays.gains[strongest]),
            rx_gain_dbi=to_db(heard[strongest]),
            other_rays_db=to_db(received.sum() / received[strongest]) if received.any() else 0.0,
            rays=len(received),
            tx_sector=self._antennas.sending[sender].sector(beams.sending[0]),
            rx_sector=self._antennas.receiving[receiver].sector(beams.receiving[0]),
        )

    def _train(self, sender: int, receiver: int) -> tuple[_Beams, float]:
        """The pair of beams that gathers the most power, and their gain."""
        rays = self._rays[sender, receiver]
        choices = _Beams(
            self._antennas.sending[sender].choices(rays.departures[:_AIMED_RAYS]),
            self._antennas.receiving[receiver].choices(rays.arrivals[:_AIMED_RAYS]),
        )
        sent, heard = self._through(choices, sender, receiver)
        gains = (sent * rays.gains) @ heard.T
        tx, rx = np.unravel_index(gains.argmax(), gains.shape)
        return _Beams(choices.sending[[tx]], choices.receiving[[rx]]), float(gains[tx, rx])

    def _work_out_leak(self, sender: int, aimed_at: int, receiver: int, listening_to: int) -> float:
        ours, theirs = self.aims[sender, aimed_at], self.aims[listening_to, receiver]
        if (
            not (ours and theirs and (sender, receiver) in self._rays)
            or self._cut[sender, receiver]
        ):
            return 0.0
        beams = _Beams(ours.sending, theirs.receiving)
        (sent,), (heard,) = self._through(beams, sender, receiver)
        return float((sent * self._rays[sender, receiver].gains) @ heard)

    def _through(self, beams: _Beams, sender: int, receiver: int) -> tuple[Floats, Floats]:
        """The antenna gains `[beam, ray]` at each end."""
        sending, receiving, headings_deg = self._antennas
        rays = self._rays[sender, receiver]
        return (
            sending[sender].gains(beams.sending[:, None], rays.departures, headings_deg[sender]),
            receiving[receiver].gains(
                beams.receiving[:, None], rays.arrivals, headings_deg[receiver]
            ),
        )


def _directions(zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    level = np.sin(zenith)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)], axis=1)
