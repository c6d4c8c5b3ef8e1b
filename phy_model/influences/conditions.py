"""All that is laid over a scene's links at one instant, and the interface of what contributes."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from phy_model.channels.attenuated import AttenuatedChannel
from phy_model.channels.channel import Floats, Pair, unordered
from phy_model.decibels import from_db
from phy_model.events import Effect
from phy_model.links import ChannelState, LinkState


@dataclass
class Conditions:
    losses_db: dict[str, Floats] = field(default_factory=dict)
    """By cause, `[sender, receiver]`."""
    snr_db: dict[Pair, float] = field(default_factory=dict)
    """Measured, at the power that the scenario gives the sender."""
    bytes_per_slot: dict[Pair, float] = field(default_factory=dict)
    """Measured."""

    def over(self, state: LinkState, effect: Effect) -> LinkState:
        """The scene's own `state` under these conditions, and with the values that events set."""
        if isinstance(state, ChannelState):
            state = self._with_budgets(state, effect)
        rates = {
            pair: 0.0 if unordered(*pair) in effect.blocked else rate
            for pair, rate in self.bytes_per_slot.items()
        }
        return state.with_given_rates(rates)

    def _with_budgets(self, state: ChannelState, effect: Effect) -> ChannelState:
        losses_db, extra_db = dict(self.losses_db), effect.values_of("extra_loss_db")
        if extra_db:
            losses_db["extra"] = np.zeros((state.nodes, state.nodes))
            for ends, loss_db in extra_db.items():
                losses_db["extra"][ends] = loss_db
        measured = {}
        for (sender, receiver), snr_db in self.snr_db.items():
            pair = sender, receiver
            budget_db = state.tx_power_dbm[sender] - state.noise_dbm[receiver]
            gain = from_db(snr_db - budget_db - extra_db.get(pair, 0.0))
            measured[pair] = 0.0 if unordered(*pair) in effect.blocked else gain
        powers_dbm = {node: dbm for (node,), dbm in effect.values_of("tx_power_dbm").items()}
        if not (losses_db or measured or powers_dbm):
            return state
        transceiver = state.transceiver
        return state.over(
            AttenuatedChannel(state.channel, losses_db, measured),
            replace(transceiver, own_power_dbm={**transceiver.own_power_dbm, **powers_dbm}),
        )


class Influence(Protocol):
    """It changes in steps. What it adds depends on the step alone, never on earlier calls."""

    def step_at(self, slot: int) -> int: ...

    def next_step_slot(self, slot: int) -> int | None:
        """The first later slot that is in another step."""

    def add_to(self, conditions: Conditions, step: int) -> None: ...
