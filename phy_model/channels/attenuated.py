"""Further losses laid over any channel. They weaken a pair's signal and its interference alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phy_model.channels.channel import Channel, Floats, Losses, Pair, Route


class AttenuatedChannel:
    def __init__(
        self, clear: Channel, losses_db: Losses, measured: Mapping[Pair, float] | None = None
    ) -> None:
        """`measured` gains take the place of those pairs' own, with every loss already in them."""
        self._clear = clear
        self._losses_db = losses_db
        self._measured = measured or {}
        total_db = sum(losses_db.values(), np.zeros(clear.gains.shape))
        self._shares: Floats = 10 ** (-total_db / 10)
        self.gains: Floats = clear.gains * self._shares
        for pair, gain in self._measured.items():
            self.gains[pair] = gain

    @property
    def aims(self) -> Any:
        return self._clear.aims

    def aimed(self, aims: Any) -> "AttenuatedChannel":
        return AttenuatedChannel(self._clear.aimed(aims), self._losses_db, self._measured)

    def leak(self, sender: int, aimed_at: int, receiver: int, listening_to: int) -> float:
        leak = self._clear.leak(sender, aimed_at, receiver, listening_to)
        return leak and leak * self._shares.item(sender, receiver)

    def route(self, sender: int, receiver: int) -> Route | None:
        route = self._clear.route(sender, receiver)
        if route is None or (sender, receiver) in self._measured:
            return None
        own_db = {cause: each.item(sender, receiver) for cause, each in self._losses_db.items()}
        return route._replace(further_losses_db={**route.further_losses_db, **own_db})
