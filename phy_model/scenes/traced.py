"""A room that a ray tracer worked out. Each step holds until the next, and the last for good."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from phy_model.channels.antennas import Antennas
from phy_model.channels.channel import Floats
from phy_model.channels.rays import RayChannel, RayTrace, rays_from_angles
from phy_model.links import LinkState, Transceiver
from phy_model.scenes.motion import Point
from phy_model.scenes.scene import Pairs, Scene


class TraceStep(NamedTuple):
    step: int
    blocked: Pairs


class TracedScene(Scene[TraceStep]):
    why_fixed = "its rays were traced where the trace has it; trace the room again with that move"

    def __init__(
        self,
        trace: RayTrace,
        antennas: Antennas,
        transceiver: Transceiver,
        step_slots: float,
        first_step: int = 0,
    ) -> None:
        self.nodes = len(antennas.headings_deg)
        self._trace = trace
        self.antennas: Antennas = antennas
        self._transceiver = transceiver
        self._step_slots = Fraction(f"{step_slots:.12g}")  # exact, so that no boundary drifts
        self._first_step = first_step

    def step_at(self, slot: int) -> int:
        return min(self._first_step + slot // self._step_slots, self._trace.steps - 1)

    def next_step_slot(self, slot: int) -> int | None:
        if self.step_at(slot) == self._trace.steps - 1:
            return None
        return math.ceil((slot // self._step_slots + 1) * self._step_slots)

    def positions(self, step: int, moved: Mapping[int, Point]) -> Floats | None:
        if self._trace.positions is None:
            return None
        return np.array([rows[min(step, len(rows) - 1)] for rows in self._trace.positions])

    def view(self, step: int, moved: Mapping[int, Point], blocked: Pairs) -> TraceStep:
        return TraceStep(step, blocked)

    def state(self, view: TraceStep) -> LinkState:
        step, blocked = view
        rays = rays_from_angles({pair: steps[step] for pair, steps in self._trace.rays.items()})
        channel = RayChannel(rays, self._mask(blocked), self.antennas)
        return LinkState.from_channel(channel, self._transceiver)
