"""The room at one instant: which links exist, how fast they are, and which can share the air.

A `LinkState` never changes and is hashed by identity, so it serves as a cache key. A link that is
alone on air at its full rate never fails.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from phy_model.decibels import from_db, to_db
from phy_model.rates import RATE_SLACK, RateTable

if TYPE_CHECKING:
    from phy_model.channels.channel import Channel

THERMAL_NOISE_DBM_PER_HZ = -174.0


class Link(NamedTuple):
    sender: int
    receiver: int
    bytes_per_slot: float


def noise_dbm(bandwidth_ghz: float, noise_figure_db: float) -> float:
    """W × N0 of eq. (3)."""
    return THERMAL_NOISE_DBM_PER_HZ + to_db(bandwidth_ghz * 1e9) + noise_figure_db


@dataclass(frozen=True)
class Transceiver:
    """What all nodes have in common behind their antennas."""

    rates: RateTable
    tx_power_dbm: float
    noise_dbm: float
    mui_factor: float = 1.0
    interferes: bool = True


class LinkState:
    """Made by `from_rates` or `from_channel`. This class itself has no interference."""

    interferes = False

    def __init__(
        self, bytes_per_slot: list[list[float]], radios: frozenset[tuple[int, int]] = frozenset()
    ) -> None:
        self.nodes = len(bytes_per_slot)
        self.bytes_per_slot = bytes_per_slot
        """`[sender][receiver]`. 0 is no link."""
        self._radios = radios

    @staticmethod
    def from_rates(bytes_per_slot: Sequence[Sequence[float]]) -> LinkState:
        """Only these links exist, and nothing interferes."""
        return LinkState([[float(rate) for rate in row] for row in bytes_per_slot])

    @staticmethod
    def from_channel(channel: Channel, transceiver: Transceiver) -> ChannelState:
        """Each link gets the fastest rate whose threshold its SNR meets."""
        rates = transceiver.rates.rates
        budget_db = transceiver.tx_power_dbm - transceiver.noise_dbm
        chosen = 0.0 * channel.gains
        for rate in rates:
            needed_gain = from_db(rate.min_sinr_db - budget_db) * RATE_SLACK
            chosen[channel.gains >= needed_gain] = rate.bytes_per_slot
        return ChannelState(chosen.tolist(), frozenset(), channel, transceiver)

    def link(self, sender: int, receiver: int) -> Link:
        """That link at its full rate."""
        return Link(sender, receiver, self.bytes_per_slot[sender][receiver])

    def failing(self, links: Sequence[Link]) -> list[Link]:
        """Those that lose their burst when all are on air. Sharing a node is not checked."""
        return [link for link in links if not self._carries(link)]

    def sinr_db(self, link: Link, others: Iterable[Link] = ()) -> float:
        """Eq. (3). `others` may hold `link` itself. Infinite where no channel is modelled."""
        return math.inf if self.bytes_per_slot[link.sender][link.receiver] else -math.inf

    def interference_mw(self, interferer: Link, victim: Link) -> float:
        """Eq. (2) times ρ."""
        return 0.0

    def headroom_mw(self, link: Link) -> float:
        """The interference that the link can bear. Negative if it fails on noise alone."""
        return math.inf

    def with_radios(self, rates: Mapping[tuple[int, int], float]) -> LinkState:
        """These directed links are real: they never fail, and take no part in interference."""
        if not rates:
            return self
        bytes_per_slot = [row.copy() for row in self.bytes_per_slot]
        for (sender, receiver), rate in rates.items():
            bytes_per_slot[sender][receiver] = float(rate)
        return self._with(bytes_per_slot, self._radios.union(rates))

    def _with(
        self, bytes_per_slot: list[list[float]], radios: frozenset[tuple[int, int]]
    ) -> LinkState:
        return LinkState(bytes_per_slot, radios)

    def _carries(self, link: Link) -> bool:
        sender, receiver, bytes_per_slot = link
        full = self.bytes_per_slot[sender][receiver]
        return 0 < full >= bytes_per_slot * RATE_SLACK or (sender, receiver) in self._radios


class ChannelState(LinkState):
    """Links whose rates and interference come from a channel model."""

    def __init__(
        self,
        bytes_per_slot: list[list[float]],
        radios: frozenset[tuple[int, int]],
        channel: Channel,
        transceiver: Transceiver,
    ) -> None:
        super().__init__(bytes_per_slot, radios)
        self.channel = channel
        self.transceiver = transceiver
        self.interferes = transceiver.interferes
        self._power_mw = from_db(transceiver.tx_power_dbm)
        self._noise_mw = from_db(transceiver.noise_dbm)
        self._interfering_mw = transceiver.mui_factor * self._power_mw
        self._headrooms_mw: dict[Link, float] = {}

    def failing(self, links: Sequence[Link]) -> list[Link]:
        if not self.interferes:
            return super().failing(links)
        if self._radios:
            links = [link for link in links if link[:2] not in self._radios]
        leak = self.channel.leak
        failing = []
        for index, victim in enumerate(links):
            peer, receiver, _ = victim
            leaked = 0.0
            for other, (sender, aimed_at, _) in enumerate(links):
                if other != index:
                    leaked += leak(sender, aimed_at, receiver, peer)
            if leaked * self._interfering_mw > self.headroom_mw(victim):
                failing.append(victim)
        return failing

    def sinr_db(self, link: Link, others: Iterable[Link] = ()) -> float:
        if link[:2] in self._radios:
            return math.inf
        interference_mw = sum(
            self.interference_mw(other, link) for other in others if other[:2] != link[:2]
        )
        return to_db(self._signal_mw(link) / (self._noise_mw + interference_mw))

    def interference_mw(self, interferer: Link, victim: Link) -> float:
        if not self.interferes or interferer[:2] in self._radios or victim[:2] in self._radios:
            return 0.0
        leaked = self.channel.leak(*interferer[:2], victim.receiver, victim.sender)
        return leaked * self._interfering_mw

    def headroom_mw(self, link: Link) -> float:
        headroom_mw = self._headrooms_mw.get(link)
        if headroom_mw is None:
            headroom_mw = self._headrooms_mw[link] = self._work_out_headroom_mw(link)
        return headroom_mw

    def _work_out_headroom_mw(self, link: Link) -> float:
        if not self.interferes or link[:2] in self._radios:
            return math.inf
        rate = self.transceiver.rates.carrying(link.bytes_per_slot)
        if rate is None or not self._carries(link):
            return -self._noise_mw
        return max(self._signal_mw(link) / from_db(rate.min_sinr_db) - self._noise_mw, 0.0)

    def _signal_mw(self, link: Link) -> float:
        return self._power_mw * float(self.channel.gains[link.sender, link.receiver])

    def _with(
        self, bytes_per_slot: list[list[float]], radios: frozenset[tuple[int, int]]
    ) -> LinkState:
        return ChannelState(bytes_per_slot, radios, self.channel, self.transceiver)
