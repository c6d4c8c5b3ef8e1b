"""A link's budget at one slot, read from the same model that judges a run's bursts."""

import math
import unicodedata
from functools import cache
from itertools import permutations

import numpy as np
from msgspec import Struct, field

from beamslot.scenario import Scenario
from beamslot.scenario.assemble import build_room, build_training_rules
from beamslot.scenario.wording import choose_from, shown
from phy_model.channels.channel import unordered
from phy_model.errors import InputError
from phy_model.links import ChannelState, Link, ends_of
from phy_model.room import Room

_LEAST_DB = 0.01


class Breaker(Struct, frozen=True):
    """A link that shares no node with this one, and alone takes it under its threshold."""

    sender: str = field(name="from")
    receiver: str = field(name="to")
    sinr_db: float


class LinkBudget(Struct, kw_only=True):
    """What does not apply is None. The terms of a blocked link are those it would have if clear."""

    sender: str = field(name="from")
    receiver: str = field(name="to")
    slot: int
    listed: bool
    """The scenario lists its links, so there is no model of the path."""
    measured: bool = False
    """A file gives its SNR or its rate."""
    blocked_by: list[str]
    """The obstacles in the way, and "event" for a block event."""
    weakened_by: list[str] = field(default_factory=list)
    """The obstacles that take 0.01 dB or more, and do not cut it."""
    distance_m: float | None = None
    tx_power_dbm: float | None = None
    tx_gain_dbi: float | None = None
    tx_sector: str | None = None
    path_loss_db: float | None = None
    """Of the ray that brings the most power. So are the two gains."""
    rx_gain_dbi: float | None = None
    rx_sector: str | None = None
    rays: int | None = None
    other_rays_db: float | None = None
    further_losses_db: dict[str, float] = field(default_factory=dict)
    """By cause: oxygen, rain, obstacles, shadowing, fading and extra. Fading may be a gain."""
    measured_snr_db: float | None = None
    power_change_db: float | None = None
    """What events have added to the power with which the SNR was measured."""
    rx_power_dbm: float | None = None
    noise_dbm: float | None = None
    snr_db: float | None = None
    rate_gbps: float | None = None
    """The PHY rate: 0 if there is no link, and None where the rate is given."""
    rate_name: str | None = None
    bytes_per_slot: float
    min_sinr_db: float | None = None
    """Of that rate, or of the slowest if there is no link."""
    margin_db: float | None = None
    sweep_slots: int | None = None
    """What a sector sweep of the pair takes, with `[training]`. The gains are those after one."""
    interferes: bool
    broken_by: list[Breaker] = field(default_factory=list)
    """The worst first."""


def explain_link(scenario: Scenario, sender: str, receiver: str, slot: int = 0) -> LinkBudget:
    a, b = node_number(scenario, sender), node_number(scenario, receiver)
    if a == b:
        raise InputError(f"FROM and TO are both {shown(sender)}; name two different nodes")
    instant = _Instant(scenario, slot)
    budget, state = instant.budget(a, b), instant.state
    if isinstance(state, ChannelState) and budget.interferes:
        budget.broken_by = _breakers(state, state.link(a, b), scenario.names)
    return budget


def every_link(scenario: Scenario, slot: int = 0, node: str | None = None) -> list[LinkBudget]:
    """Each directed pair, or those that `node` is an end of. `broken_by` is not worked out."""
    number = None if node is None else node_number(scenario, node)
    instant = _Instant(scenario, slot)
    pairs = permutations(range(len(scenario.nodes)), 2)
    return [instant.budget(*pair) for pair in pairs if number in (None, *pair)]


def node_number(scenario: Scenario, name: str) -> int:
    name = unicodedata.normalize("NFC", name).strip()
    if name not in scenario.names:
        raise InputError(
            f"{scenario.origin.file}: unknown node {shown(name)}; "
            f"{choose_from(name, scenario.names)}"
        )
    return scenario.names.index(name)


class _Instant:
    """The room at one slot, with what all its links' budgets share."""

    def __init__(self, scenario: Scenario, slot: int) -> None:
        self._scenario, self._slot, self._names = scenario, slot, scenario.names
        self._lists_links = scenario.lists_links
        self._room = room = build_room(scenario)
        self.state = room.state_at(slot)
        self._conditions = room.conditions_at(slot)
        self._blocked = room.blocked_at(slot)
        self._positions = room.positions_at(slot)
        self._training = build_training_rules(scenario, room)
        self._obstacles_from = cache(self._find_obstacles_from)

    def budget(self, a: int, b: int) -> LinkBudget:
        state, conditions, pair = self.state, self._conditions, unordered(a, b)
        link = state.link(a, b)
        is_measured = (a, b) in conditions.snr_db or (a, b) in conditions.bytes_per_slot
        losses_db = [] if is_measured else self._obstacles_from(min(pair))[max(pair)]
        by_event = ["event"] if pair in self._blocked else []
        budget = LinkBudget(
            sender=self._names[a],
            receiver=self._names[b],
            slot=self._slot,
            listed=self._lists_links,
            measured=is_measured,
            blocked_by=by_event + [name for name, loss_db in losses_db if loss_db == math.inf],
            weakened_by=[name for name, loss_db in losses_db if loss_db < math.inf],
            bytes_per_slot=link.bytes_per_slot,
            interferes=state.interferes and state.has_budget(a, b),
        )
        if self._positions is not None:
            budget.distance_m = math.dist(self._positions[a], self._positions[b])
        if isinstance(state, ChannelState) and state.has_budget(a, b):
            if is_measured:
                _add_measurement(budget, self._scenario, self._room, link, conditions.snr_db[a, b])
            elif budget.listed:
                return budget
            else:
                _add_path(budget, state, link)
            _add_outcome(budget, state, link)
            if self._training:
                budget.sweep_slots = self._training.sweep_slots(a, b, self._scenario.phy.slot_us)
        return budget

    def _find_obstacles_from(self, node: int) -> list[list[tuple[str, float]]]:
        """For the line to each node: the name and the loss of every obstacle that matters."""
        found: list[list[tuple[str, float]]] = [[] for _ in self._names]
        if (ends := self._positions) is not None:
            starts = ends[[node] * len(ends)]
            for shape in self._room.obstacles_at(self._slot):
                losses_db = shape.losses_db(starts, ends)
                for other in np.flatnonzero(losses_db >= _LEAST_DB):
                    found[other].append((shape.name, losses_db.item(other)))
        return found


def _add_path(budget: LinkBudget, state: ChannelState, link: Link) -> None:
    budget.tx_power_dbm, budget.rays = state.tx_power_dbm[link.sender], 0
    budget.noise_dbm = state.noise_dbm[link.receiver]
    if route := state.channel.route(link.sender, link.receiver):
        budget.tx_gain_dbi, budget.tx_sector = route.tx_gain_dbi, route.tx_sector
        budget.rx_gain_dbi, budget.rx_sector = route.rx_gain_dbi, route.rx_sector
        budget.path_loss_db = route.loss_db
        budget.rays, budget.other_rays_db = route.rays, route.other_rays_db
        budget.further_losses_db = {
            cause: loss_db for cause, loss_db in route.further_losses_db.items() if loss_db
        }


def _add_measurement(
    budget: LinkBudget, scenario: Scenario, room: Room, link: Link, snr_db: float
) -> None:
    budget.measured_snr_db = snr_db
    if extra_db := room.values_at(budget.slot, "extra_loss_db").get(ends_of(link)):
        budget.further_losses_db = {"extra": extra_db}
    power_dbm = room.values_at(budget.slot, "tx_power_dbm").get((link.sender,))
    if power_dbm is not None:
        own_dbm = scenario.nodes[link.sender].tx_power_dbm
        measured_with_dbm = scenario.phy.tx_power_dbm if own_dbm is None else own_dbm
        budget.power_change_db = power_dbm - measured_with_dbm


def _add_outcome(budget: LinkBudget, state: ChannelState, link: Link) -> None:
    rate = state.transceiver.rates.carrying(link.bytes_per_slot)
    assert rate is not None
    budget.min_sinr_db, budget.rate_gbps = rate.min_sinr_db, 0.0
    if link.bytes_per_slot:
        budget.rate_gbps, budget.rate_name = rate.rate_gbps, rate.name or None
    if math.isfinite(snr_db := state.sinr_db(link)):
        budget.snr_db, budget.margin_db = snr_db, snr_db - rate.min_sinr_db
        if budget.noise_dbm is not None:
            budget.rx_power_dbm = snr_db + budget.noise_dbm


def _breakers(state: ChannelState, link: Link, names: tuple[str, ...]) -> list[Breaker]:
    if not (state.interferes and link.bytes_per_slot):
        return []
    others = [node for node in range(state.nodes) if node not in ends_of(link)]
    headroom_mw = state.headroom_mw(link)
    found = [
        Breaker(names[other.sender], names[other.receiver], state.sinr_db(link, [other]))
        for other in (state.link(*pair) for pair in permutations(others, 2))
        if other.bytes_per_slot and state.interference_mw(other, link) > headroom_mw
    ]
    return sorted(found, key=lambda breaker: breaker.sinr_db)
