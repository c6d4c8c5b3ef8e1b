"""The room at one instant: which links exist, how fast they are, and which can share the air.

A `LinkState` never changes and is hashed by identity, so it serves as a cache key. A link that is
alone on air at its full rate never fails.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np

from phy_model.channels.channel import Channel, Pair
from phy_model.decibels import from_db, to_db
from phy_model.rates import RATE_SLACK, RateTable

THERMAL_NOISE_DBM_PER_HZ = -174.0


class Link(NamedTuple):
    sender: int
    receiver: int
    bytes_per_slot: float


ends_of: Callable[[Link], Pair] = itemgetter(0, 1)
"""A link's sender and receiver. A property would be too slow for the SINR test."""


def noise_dbm(bandwidth_ghz: float, noise_figure_db: float) -> float:
    """W × N0 of eq. (3)."""
    return THERMAL_NOISE_DBM_PER_HZ + to_db(bandwidth_ghz * 1e9) + noise_figure_db


@dataclass(frozen=True)
class Transceiver:
    """What the nodes have behind their antennas."""

    rates: RateTable
    tx_power_dbm: float
    noise_dbm: float
    mui_factor: float = 1.0
    interferes: bool = True
    own_power_dbm: Mapping[int, float] = field(default_factory=dict)
    """By node, where it differs from `tx_power_dbm`."""
    own_noise_dbm: Mapping[int, float] = field(default_factory=dict)


class LinkState:
    """Made by `from_rates` or `from_channel`. This class itself has no interference."""

    interferes = False

    def __init__(self, bytes_per_slot: list[list[float]]) -> None:
        self.nodes = len(bytes_per_slot)
        self.bytes_per_slot = bytes_per_slot
        """`[sender][receiver]`. 0 is no link."""
        self._given: frozenset[Pair] = frozenset()
        """Links whose rate was set from outside. They have no SNR, and no part in interference."""
        self._radios: frozenset[Pair] = frozenset()
        """Those of them that are real."""

    @staticmethod
    def from_rates(bytes_per_slot: Sequence[Sequence[float]]) -> LinkState:
        """Only these links exist, and nothing interferes."""
        return LinkState([[float(rate) for rate in row] for row in bytes_per_slot])

    @staticmethod
    def from_channel(channel: Channel, transceiver: Transceiver) -> ChannelState:
        """Each link gets the fastest rate whose threshold its SNR meets."""
        return ChannelState(channel, transceiver)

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

    def has_budget(self, sender: int, receiver: int) -> bool:
        """Whether that link's rate follows from an SNR."""
        return False

    def is_real(self, sender: int, receiver: int) -> bool:
        """Whether that link is a real radio's, whose losses are its own."""
        return (sender, receiver) in self._radios

    def with_radios(self, rates: Mapping[Pair, float]) -> Self:
        """These directed links are real: they never fail, and take no part in interference."""
        state = self.with_given_rates(rates)
        state._radios = self._radios.union(rates)
        return state

    def with_given_rates(self, rates: Mapping[Pair, float]) -> Self:
        """These directed links fail only above their rate, and take no part in interference."""
        if not rates:
            return self
        state = copy.copy(self)
        state.bytes_per_slot = [row.copy() for row in self.bytes_per_slot]
        for (sender, receiver), rate in rates.items():
            state.bytes_per_slot[sender][receiver] = float(rate)
        state._given = self._given.union(rates)
        return state

    def _carries(self, link: Link) -> bool:
        sender, receiver, bytes_per_slot = link
        full = self.bytes_per_slot[sender][receiver]
        return 0 < full >= bytes_per_slot * RATE_SLACK or (sender, receiver) in self._radios


class ChannelState(LinkState):
    """Links whose rates and interference come from a channel model."""

    def __init__(self, channel: Channel, transceiver: Transceiver) -> None:
        nodes = range(len(channel.gains))
        self.channel = channel
        self.transceiver = transceiver
        self.interferes = transceiver.interferes
        self.tx_power_dbm = [
            transceiver.own_power_dbm.get(node, transceiver.tx_power_dbm) for node in nodes
        ]
        self.noise_dbm = [
            transceiver.own_noise_dbm.get(node, transceiver.noise_dbm) for node in nodes
        ]
        self._power_mw = [from_db(each) for each in self.tx_power_dbm]
        self._noise_mw = [from_db(each) for each in self.noise_dbm]
        self._interfering_mw = [transceiver.mui_factor * each for each in self._power_mw]
        self._headrooms_mw: dict[Link, float] = {}
        super().__init__(self._fastest_rates())

    def over(self, channel: Channel, transceiver: Transceiver) -> ChannelState:
        """Every link's rate chosen anew, except for those that were given."""
        given = {(a, b): self.bytes_per_slot[a][b] for a, b in self._given}
        state = ChannelState(channel, transceiver).with_given_rates(given)
        state._radios = self._radios
        return state

    def has_budget(self, sender: int, receiver: int) -> bool:
        return (sender, receiver) not in self._given

    def with_given_rates(self, rates: Mapping[Pair, float]) -> Self:
        state = super().with_given_rates(rates)
        if state is not self:
            state._headrooms_mw = {}
        return state

    def failing(self, links: Sequence[Link]) -> list[Link]:
        if not self.interferes:
            return super().failing(links)
        failing = []
        if self._given:
            failing = super().failing([link for link in links if ends_of(link) in self._given])
            links = [link for link in links if ends_of(link) not in self._given]
        leak, interfering_mw = self.channel.leak, self._interfering_mw
        for index, victim in enumerate(links):
            peer, receiver, _ = victim
            leaked_mw = 0.0
            for other, (sender, aimed_at, _) in enumerate(links):
                if other != index:
                    leaked_mw += leak(sender, aimed_at, receiver, peer) * interfering_mw[sender]
            if leaked_mw > self.headroom_mw(victim):
                failing.append(victim)
        return failing

    def sinr_db(self, link: Link, others: Iterable[Link] = ()) -> float:
        if ends_of(link) in self._given:
            return math.inf if ends_of(link) in self._radios else super().sinr_db(link)
        interference_mw = sum(
            self.interference_mw(other, link) for other in others if ends_of(other) != ends_of(link)
        )
        return to_db(self._signal_mw(link) / (self._noise_mw[link.receiver] + interference_mw))

    def interference_mw(self, interferer: Link, victim: Link) -> float:
        if (
            not self.interferes
            or ends_of(interferer) in self._given
            or ends_of(victim) in self._given
        ):
            return 0.0
        leaked = self.channel.leak(*ends_of(interferer), victim.receiver, victim.sender)
        return leaked * self._interfering_mw[interferer.sender]

    def headroom_mw(self, link: Link) -> float:
        headroom_mw = self._headrooms_mw.get(link)
        if headroom_mw is None:
            headroom_mw = self._headrooms_mw[link] = self._work_out_headroom_mw(link)
        return headroom_mw

    def _work_out_headroom_mw(self, link: Link) -> float:
        if not self.interferes or ends_of(link) in self._given:
            return math.inf
        rate = self.transceiver.rates.carrying(link.bytes_per_slot)
        noise_mw = self._noise_mw[link.receiver]
        if rate is None or not self._carries(link):
            return -noise_mw
        return max(self._signal_mw(link) / from_db(rate.min_sinr_db) - noise_mw, 0.0)

    def _signal_mw(self, link: Link) -> float:
        return self._power_mw[link.sender] * float(self.channel.gains[link.sender, link.receiver])

    def _fastest_rates(self) -> list[list[float]]:
        snrs = self.channel.gains * np.divide.outer(self._power_mw, self._noise_mw)
        chosen = np.zeros(snrs.shape)
        for rate in self.transceiver.rates.rates:
            chosen[snrs >= from_db(rate.min_sinr_db) * RATE_SLACK] = rate.bytes_per_slot
        return [row.tolist() for row in chosen]
