"""Random losses, the same in both directions and independent between pairs and between steps.

Each step has a stream of its own, so any slot can be worked out without those before it. Pairs
draw in the order of their later node, so adding a node at the end changes no other pair.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.decibels import from_db
from phy_model.influences.conditions import Conditions
from phy_model.streams import random_stream

Draw = Callable[[np.random.Generator, int], Floats]
"""So many losses, in dB."""


def log_normal(sigma_db: float) -> Draw:
    return lambda stream, count: stream.normal(0.0, sigma_db, count)


def rician(k_db: float) -> Draw:
    """A steady ray with K times the power of the scattered ones. Together their mean power is 1."""
    k = from_db(k_db)
    steady, spread = math.sqrt(k / (k + 1)), math.sqrt(0.5 / (k + 1))

    def draw(stream: np.random.Generator, count: int) -> Floats:
        in_phase, quadrature = stream.normal(0.0, spread, (count, 2)).T
        return np.asarray(-10 * np.log10((steady + in_phase) ** 2 + quadrature**2))

    return draw


class Fading:
    def __init__(
        self, cause: str, draw: Draw, nodes: int, seed: int, step_slots: int | None
    ) -> None:
        """A draw holds for `step_slots`, or for good. `cause` names the loss and its streams."""
        self._cause = cause
        self._draw = draw
        self._nodes = nodes
        self._seed = seed
        self._step_slots = step_slots
        self._pairs = np.tril_indices(nodes, -1)
        self._losses_db = lru_cache(1)(self._draw_losses_db)

    def step_at(self, slot: int) -> int:
        return slot // self._step_slots if self._step_slots else 0

    def next_step_slot(self, slot: int) -> int | None:
        return (self.step_at(slot) + 1) * self._step_slots if self._step_slots else None

    def add_to(self, conditions: Conditions, step: int) -> None:
        conditions.losses_db[self._cause] = self._losses_db(step)

    def _draw_losses_db(self, step: int) -> Floats:
        stream = random_stream(self._seed, f"{self._cause}:{step}")
        losses_db = np.zeros((self._nodes, self._nodes))
        losses_db[self._pairs] = self._draw(stream, len(self._pairs[0]))
        return losses_db + losses_db.T
