"""The room as it truly is at each slot, with held beams, real radios and lost agents laid over it.

The scheduler sees it once, at the poll. What a receiver loses follows from the state in each slot
of the pairing and from the links on air, never from what the scheduler believed.
"""

import logging
from collections.abc import Sequence

from phy_model.beams import HeldBeams
from phy_model.links import Link, LinkState
from phy_model.room import Room
from pnc.protocol.messages import Loss

_log = logging.getLogger(__name__)


class TrueRoom:
    def __init__(self, room: Room, names: Sequence[str]) -> None:
        self.model = room
        """The room with its events, and without what is laid over it here."""
        self._names = names
        self._warned: set[tuple[int, int]] = set()
        self._radio_rates: dict[tuple[int, int], float] = {}
        self._lost: set[int] = set()
        self._overlaid: tuple[LinkState, LinkState] | None = None
        self._beams: HeldBeams | None = None

    def hold_beams(self) -> None:
        """From slot 0 on, a pair's beams change only when it sweeps."""
        self._beams = HeldBeams(self.model.state_at(0))

    def sweep(self, slot: int, a: int, b: int) -> None:
        assert self._beams
        self._beams.sweep(self.model.state_at(slot), a, b)

    def set_radio(self, sender: int, receiver: int, rate_gbps: float) -> None:
        self._radio_rates[sender, receiver] = self.model.timing.bytes_per_slot(rate_gbps)
        self._overlaid = None

    def set_lost(self, node: int, lost: bool) -> None:
        (self._lost.add if lost else self._lost.discard)(node)
        if lost:  # its successor may have other radios, or none
            rates = self._radio_rates.items()
            self._radio_rates = {ends: rate for ends, rate in rates if ends[0] != node}
        self._overlaid = None

    def state_at(self, slot: int) -> LinkState:
        state = self.model.state_at(slot)
        if self._beams:
            state = self._beams.seen_in(state)
        if not self._radio_rates and not self._lost:
            return state
        if self._overlaid is None or self._overlaid[0] is not state:
            rates = self._radio_links()
            for node in self._lost:
                for other in range(state.nodes):
                    rates[node, other] = rates[other, node] = 0.0
            self._overlaid = state, state.with_radios(rates)
        return self._overlaid[1]

    def _radio_links(self) -> dict[tuple[int, int], float]:
        """An association has two ends, so a radio link is down unless both have a rate."""
        rates = {}
        for (a, b), rate in self._radio_rates.items():
            back = self._radio_rates.get((b, a))
            rates[a, b], rates[b, a] = (rate, back) if rate and back else (0.0, 0.0)
            if back is None and b not in self._lost and (a, b) not in self._warned:
                self._warned.add((a, b))
                _log.warning(
                    "the link between %(a)s and %(b)s is down: %(a)s has a radio to %(b)s, and "
                    "%(b)s has reported none; give it a --radio with peer=%(a)s",
                    {"a": self._names[a], "b": self._names[b]},
                )
        return rates

    def stays(self, links: LinkState, slot: int, end_slot: int) -> bool:
        """Whether the room is in just that state for all of those slots."""
        change_slot = self.model.next_change(slot) or end_slot
        return change_slot >= end_slot and self.state_at(slot) is links

    def losses(
        self, links: Sequence[Link], slot: int, end_slot: int
    ) -> dict[Link, tuple[Loss, ...]]:
        """When each of a pairing's links cannot be decoded. Links that hold are left out."""
        losses: dict[Link, tuple[Loss, ...]] = {}
        while slot < end_slot:
            state = self.state_at(slot)
            until = min(self.model.next_change(slot) or end_slot, end_slot)
            for link in state.failing(links):
                in_reach = state.bytes_per_slot[link.sender][link.receiver]
                loss = Loss(slot, until, "sinr" if in_reach else "blocked")
                losses[link] = (*losses.get(link, ()), loss)
            slot = until
        return losses
