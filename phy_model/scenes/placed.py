"""Nodes at positions, among obstacles. Motion is sampled every `step_slots` and held between."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from phy_model.channels.antennas import Antennas
from phy_model.channels.attenuated import AttenuatedChannel
from phy_model.channels.channel import Floats
from phy_model.channels.model import ChannelModel
from phy_model.channels.sight import SightChannel
from phy_model.links import LinkState, Transceiver
from phy_model.scenes.motion import Point, Track
from phy_model.scenes.obstacles import Shape, Walker
from phy_model.scenes.scene import Pairs, Scene
from phy_model.timing import SlotTiming


class Propagation(NamedTuple):
    """What a signal meets between two nodes, apart from obstacles."""

    model: ChannelModel
    antennas: Antennas
    absorption_db_per_km: Mapping[str, float]
    """By cause, such as "rain"."""


class Placement(NamedTuple):
    """Arrays as bytes, so that placements can be compared and hashed."""

    positions: bytes
    cut: bytes
    obstacle_losses_db: bytes
    """Of the lines that are not cut. Empty if none of them loses anything."""


class PlacedScene(Scene[Placement]):
    def __init__(
        self,
        tracks: Sequence[Track],
        obstacles: Sequence[Shape | Walker],
        propagation: Propagation,
        transceiver: Transceiver,
        timing: SlotTiming,
        step_slots: int,
    ) -> None:
        self.nodes = len(tracks)
        self.antennas = propagation.antennas
        self._tracks = tracks
        self._shapes = [each for each in obstacles if isinstance(each, Shape)]
        self._walkers = [each for each in obstacles if isinstance(each, Walker)]
        self.propagation = propagation
        self._transceiver = transceiver
        self._step_slots = step_slots
        self._step_s = timing.seconds(step_slots)
        end_s = max(track.end_s for track in [*tracks, *(each.track for each in self._walkers)])
        self._last_step: int | None = None
        if end_s < math.inf:
            self._last_step = math.floor(end_s / self._step_s) + 1 if end_s > 0 else 0
        self._pairs = np.triu_indices(self.nodes, 1)
        self._still_losses_db = lru_cache(1)(partial(self._losses_db, self._shapes))
        self._sight = lru_cache(2)(self._work_out_sight)

    def step_at(self, slot: int) -> int:
        step = slot // self._step_slots
        return step if self._last_step is None else min(step, self._last_step)

    def next_step_slot(self, slot: int) -> int | None:
        step = self.step_at(slot)
        return None if step == self._last_step else (step + 1) * self._step_slots

    def positions(self, step: int, moved: Mapping[int, Point]) -> Floats:
        time_s = step * self._step_s
        points = [moved.get(node) or track.at(time_s) for node, track in enumerate(self._tracks)]
        return np.array(points, dtype=float)

    def obstacles(self, step: int) -> list[Shape]:
        return [*self._shapes, *self._bodies(step)]

    def view(self, step: int, moved: Mapping[int, Point], blocked: Pairs) -> Placement:
        placing, cut = self.positions(step, moved).tobytes(), self._mask(blocked)
        if not (self._shapes or self._walkers):
            return Placement(placing, cut.tobytes(), b"")
        losses_db = np.zeros(cut.shape)
        by_people_db = self._losses_db(self._bodies(step), placing)
        losses_db[self._pairs] = self._still_losses_db(placing) + by_people_db
        losses_db = losses_db + losses_db.T
        is_opaque = np.isinf(losses_db)
        losses_db[is_opaque] = 0.0
        partial_db = losses_db.tobytes() if losses_db.any() else b""
        return Placement(placing, (cut | is_opaque).tobytes(), partial_db)

    def state(self, view: Placement) -> LinkState:
        cut = np.frombuffer(view.cut, dtype=bool).reshape(self.nodes, self.nodes)
        sight = self._sight(view.positions).without(cut)
        losses_db = {
            cause: sight.distances_m * db_per_km / 1000
            for cause, db_per_km in self.propagation.absorption_db_per_km.items()
        }
        if view.obstacle_losses_db:
            losses_db["obstacles"] = np.frombuffer(view.obstacle_losses_db).reshape(self.nodes, -1)
        channel = AttenuatedChannel(sight, losses_db) if losses_db else sight
        return LinkState.from_channel(channel, self._transceiver)

    def _work_out_sight(self, placing: bytes) -> SightChannel:
        model, antennas, _ = self.propagation
        return SightChannel(np.frombuffer(placing).reshape(-1, 3), model, antennas)

    def _bodies(self, step: int) -> list[Shape]:
        return [walker.at(step * self._step_s) for walker in self._walkers]

    def _losses_db(self, shapes: Sequence[Shape], placing: bytes) -> Floats:
        """For each of `_pairs`. The losses of several shapes add up in dB."""
        losses_db = np.zeros(len(self._pairs[0]))
        if shapes:
            positions = np.frombuffer(placing).reshape(-1, 3)
            starts, ends = (np.asfortranarray(positions[nodes]) for nodes in self._pairs)
            for shape in shapes:
                losses_db += shape.losses_db(starts, ends)
        return losses_db
