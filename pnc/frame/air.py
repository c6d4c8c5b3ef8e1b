"""The room as it truly is at each slot, with real radios and lost agents laid over the model.

The scheduler sees it once, at the poll. What a receiver loses follows from the state in each slot
of the pairing and from the links on air, never from what the scheduler believed.
"""

from collections.abc import Sequence

from phy_model.links import Link, LinkState
from phy_model.room import Room
from pnc.protocol.messages import Loss


class Air:
    def __init__(self, room: Room) -> None:
        self.room = room
        self._radio_rates: dict[tuple[int, int], float] = {}
        self._lost: set[int] = set()
        self._overlaid: tuple[LinkState, LinkState] | None = None

    def set_radio(self, sender: int, receiver: int, rate_gbps: float) -> None:
        self._radio_rates[sender, receiver] = self.room.timing.bytes_per_slot(rate_gbps)
        self._radio_rates.setdefault((receiver, sender), 0.0)
        self._overlaid = None

    def set_lost(self, node: int, lost: bool) -> None:
        (self._lost.add if lost else self._lost.discard)(node)
        self._overlaid = None

    def state_at(self, slot: int) -> LinkState:
        state = self.room.state_at(slot)
        if not self._radio_rates and not self._lost:
            return state
        if self._overlaid is None or self._overlaid[0] is not state:
            # An association has two ends, so a radio link is down when either end says so.
            rates = {
                (sender, receiver): rate if self._radio_rates[receiver, sender] else 0.0
                for (sender, receiver), rate in self._radio_rates.items()
            }
            for node in self._lost:
                for other in range(state.nodes):
                    rates[node, other] = rates[other, node] = 0.0
            self._overlaid = state, state.with_radios(rates)
        return self._overlaid[1]

    def losses(
        self, links: Sequence[Link], slot: int, end_slot: int
    ) -> dict[Link, tuple[Loss, ...]]:
        """When each of a pairing's links cannot be decoded. Links that hold are left out."""
        losses: dict[Link, tuple[Loss, ...]] = {}
        while slot < end_slot:
            state = self.state_at(slot)
            until = min(self.room.next_change(slot) or end_slot, end_slot)
            for link in state.failing(links):
                in_reach = state.bytes_per_slot[link.sender][link.receiver]
                loss = Loss(slot, until, "sinr" if in_reach else "blocked")
                losses[link] = (*losses.get(link, ()), loss)
            slot = until
        return losses
