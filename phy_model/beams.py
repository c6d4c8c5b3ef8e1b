"""Beams that stay as the last sector sweep left them, and how long such a sweep takes."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from phy_model.links import ChannelState, LinkState

MAX_SWEEP_SECTORS = 128
"""As many as 802.11ad can number."""
_KEPT_STATES = 8


def sweep_us(sectors: int, peer_sectors: int) -> float:
    """802.11ad's sector-level sweep: a control frame on each sector of each end, then feedback."""
    return 16.009 * (sectors + peer_sectors) + 61.71


class HeldBeams:
    seen_in: Callable[[LinkState], LinkState]
    """The links of a state of the room, with these beams in place of its best ones."""

    def __init__(self, state: LinkState) -> None:
        """Every pair starts with the best beams for this state."""
        self._hold(_modelled(state).channel.aims)

    def sweep(self, state: LinkState, a: int, b: int) -> None:
        """The pair takes its best beams for this state, in both directions."""
        best, aims = _modelled(state).channel.aims, self._aims.copy()
        aims[a, b], aims[b, a] = best[a, b], best[b, a]
        self._hold(aims)

    def _hold(self, aims: Any) -> None:
        self._aims = aims
        self.seen_in = lru_cache(_KEPT_STATES)(partial(_aimed, aims))


def _aimed(aims: Any, state: LinkState) -> LinkState:
    state = _modelled(state)
    return state.over(state.channel.aimed(aims), state.transceiver)


def _modelled(state: LinkState) -> ChannelState:
    assert isinstance(state, ChannelState), "listed links have no beams"
    return state
