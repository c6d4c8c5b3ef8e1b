"""The interface of every channel model. A gain is a power ratio that includes both antennas."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Pair = tuple[int, int]
Losses = Mapping[str, Floats]
"""In dB, by cause, each `[sender, receiver]`."""


def unordered(a: int, b: int) -> Pair:
    """The same pair whichever way it is named: the lower node first."""
    return (a, b) if a < b else (b, a)


class Route(NamedTuple):
    """The parts of one link's gain, along its strongest ray and as if nothing blocked it."""

    tx_gain_dbi: float
    loss_db: float
    rx_gain_dbi: float
    other_rays_db: float = 0.0
    """What the weaker rays inside both beams add."""
    rays: int = 1
    tx_sector: str | None = None
    rx_sector: str | None = None
    further_losses_db: Mapping[str, float] = {}
    """By cause, such as "rain"."""


class Channel(Protocol):
    """The air at one instant. A blocked pair has no gain and no leak."""

    @property
    def gains(self) -> Floats:
        """`[sender, receiver]`, each with the beam that it uses for the other."""

    @property
    def aims(self) -> Any:
        """How each directed pair's beams point. It can be copied, and read and set by pair."""

    def aimed(self, aims: Any) -> "Channel":
        """The same air with other beams, such as those that suited an earlier instant."""

    def leak(self, sender: int, aimed_at: int, receiver: int, listening_to: int) -> float:
        """The gain from `sender` to `receiver` while each aims at its own peer (eq. 2)."""

    def route(self, sender: int, receiver: int) -> Route | None:
        """None if no ray joins them, or if their gain was measured as a whole."""
