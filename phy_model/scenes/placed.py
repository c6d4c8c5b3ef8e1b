"""Nodes at positions, among obstacles. Motion is sampled every `step_slots` and held between."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phy_model.channels.antennas import Antennas
from phy_model.channels.channel import Floats, Mask
from phy_model.channels.sight import PathLoss, SightChannel
from phy_model.links import LinkState, Transceiver
from phy_model.scenes.motion import Point, Track
from phy_model.scenes.obstacles import Shape, Walker
from phy_model.scenes.scene import Pairs, Scene
from phy_model.timing import SlotTiming


class Layout(NamedTuple):
    """Two arrays as bytes, so that layouts can be compared and hashed."""

    positions: bytes
    cut: bytes


class PlacedScene(Scene[Layout]):
    def __init__(
        self,
        tracks: Sequence[Track],
        obstacles: Sequence[Shape | Walker],
        loss: PathLoss,
        antennas: Antennas,
        transceiver: Transceiver,
        timing: SlotTiming,
        step_slots: int,
    ) -> None:
        self.nodes = len(tracks)
        self._tracks = tracks
        self._shapes = [each for each in obstacles if isinstance(each, Shape)]
        self._walkers = [each for each in obstacles if isinstance(each, Walker)]
        self._loss = loss
        self._antennas = antennas
        self._transceiver = transceiver
        self._step_slots = step_slots
        self._step_s = timing.seconds(step_slots)
        end_s = max(track.end_s for track in [*tracks, *(each.track for each in self._walkers)])
        self._last_step: int | None = None
        if end_s < math.inf:
            self._last_step = math.floor(end_s / self._step_s) + 1 if end_s > 0 else 0
        self._pairs = np.triu_indices(self.nodes, 1)
        self._still_cut: tuple[bytes, Mask] | None = None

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

    def view(self, step: int, moved: Mapping[int, Point], blocked: Pairs) -> Layout:
        positions = self.positions(step, moved)
        placing = positions.tobytes()
        if self._still_cut is None or self._still_cut[0] != placing:
            self._still_cut = placing, self._cut_by(self._shapes, positions)
        cut = self._mask(blocked) | self._still_cut[1] | self._cut_by(self._bodies(step), positions)
        return Layout(placing, cut.tobytes())

    def state(self, view: Layout) -> LinkState:
        positions = np.frombuffer(view.positions).reshape(self.nodes, 3)
        cut = np.frombuffer(view.cut, dtype=bool).reshape(self.nodes, self.nodes)
        channel = SightChannel(positions, cut, self._loss, self._antennas)
        return LinkState.from_channel(channel, self._transceiver)

    def _bodies(self, step: int) -> list[Shape]:
        return [walker.at(step * self._step_s) for walker in self._walkers]

    def _cut_by(self, shapes: Sequence[Shape], positions: Floats) -> Mask:
        cut = np.zeros((self.nodes, self.nodes), dtype=bool)
        if shapes:
            starts, ends = (np.asfortranarray(positions[nodes]) for nodes in self._pairs)
            cut[self._pairs] = np.logical_or.reduce([each.cuts(starts, ends) for each in shapes])
        return cut | cut.T
