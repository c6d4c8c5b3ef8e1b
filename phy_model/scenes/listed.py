"""The simplest scene: only the listed links exist, and nothing interferes."""

from collections.abc import Mapping

import numpy as np

from phy_model.channels.channel import Floats, Pair, unordered
from phy_model.links import LinkState, Transceiver
from phy_model.scenes.motion import Point
from phy_model.scenes.scene import Pairs, Scene


class ListedScene(Scene[Pairs]):
    why_fixed = "the nodes have no positions, only listed links; block or unblock a link instead"

    def __init__(
        self, nodes: int, bytes_per_slot: Mapping[Pair, float], transceiver: Transceiver | None
    ) -> None:
        """Each link is directed. A `transceiver` is needed if others get a measured SNR."""
        self.nodes = nodes
        self._bytes_per_slot = bytes_per_slot
        self._transceiver = transceiver

    def view(self, step: int, moved: Mapping[int, Point], blocked: Pairs) -> Pairs:
        return blocked

    def state(self, view: Pairs) -> LinkState:
        silence = _Silence(self.nodes)
        if self._transceiver:
            no_links: LinkState = LinkState.from_channel(silence, self._transceiver)
        else:
            no_links = LinkState(silence.gains.tolist())
        return no_links.with_given_rates(
            {
                pair: 0.0 if unordered(*pair) in view else rate
                for pair, rate in self._bytes_per_slot.items()
            }
        )


class _Silence:
    """A channel in which no node hears another."""

    def __init__(self, nodes: int) -> None:
        self.gains: Floats = np.zeros((nodes, nodes))
        self.aims = self.gains

    def aimed(self, aims: Floats) -> "_Silence":
        return self

    def leak(self, sender: int, aimed_at: int, receiver: int, listening_to: int) -> float:
        return 0.0

    def route(self, sender: int, receiver: int) -> None:
        return None
