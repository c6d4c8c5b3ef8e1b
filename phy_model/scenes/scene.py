"""What a room would do without its events."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Generic, TypeVar

import numpy as np

from phy_model.channels.antennas import Antennas
from phy_model.channels.channel import Floats, Mask
from phy_model.links import LinkState
from phy_model.scenes.motion import Point
from phy_model.scenes.obstacles import Shape

Pairs = frozenset[tuple[int, int]]
View = TypeVar("View", bound=Hashable)


class Scene(ABC, Generic[View]):
    """A scene changes in steps, which are numbered from 0. This one has a single step."""

    nodes: int
    why_fixed: str | None = None
    """Why its nodes cannot be moved, if they cannot."""
    antennas: Antennas | None = None

    def step_at(self, slot: int) -> int:
        return 0

    def next_step_slot(self, slot: int) -> int | None:
        """The first later slot that is in another step."""
        return None

    def positions(self, step: int, moved: Mapping[int, Point]) -> Floats | None:
        return None

    def obstacles(self, step: int) -> list[Shape]:
        return []

    @abstractmethod
    def view(self, step: int, moved: Mapping[int, Point], blocked: Pairs) -> View:
        """All that the state depends on: equal views share one state."""

    @abstractmethod
    def state(self, view: View) -> LinkState: ...

    def _mask(self, pairs: Pairs) -> Mask:
        mask = np.zeros((self.nodes, self.nodes), dtype=bool)
        for a, b in pairs:
            mask[a, b] = mask[b, a] = True
        return mask
