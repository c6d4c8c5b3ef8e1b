"""One link's budget at one slot, read from the same model that judges a run's bursts."""

import math
import unicodedata
from itertools import permutations

from msgspec import Struct, field

from beamslot.scenario import Scenario
from beamslot.scenario.assemble import build_room
from beamslot.scenario.wording import choose_from, shown
from phy_model.errors import InputError
from phy_model.links import ChannelState, Link
from phy_model.room import Room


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
    """The scenario lists its links, so there is no budget."""
    blocked_by: list[str]
    """The obstacles in the way, and "event" for a block event."""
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
    rx_power_dbm: float | None = None
    noise_dbm: float | None = None
    snr_db: float | None = None
    rate_gbps: float | None = None
    """The PHY rate: 0 if there is no link, and None for a listed one."""
    rate_name: str | None = None
    bytes_per_slot: float
    min_sinr_db: float | None = None
    """Of that rate, or of the slowest if there is no link."""
    margin_db: float | None = None
    interferes: bool
    broken_by: list[Breaker] = field(default_factory=list)
    """The worst first."""


def explain_link(scenario: Scenario, sender: str, receiver: str, slot: int = 0) -> LinkBudget:
    a, b = _number(scenario, sender), _number(scenario, receiver)
    if a == b:
        raise InputError(f"FROM and TO are both {shown(sender)}; name two different nodes")
    room = build_room(scenario)
    state = room.state_at(slot)
    link = state.link(a, b)
    budget = LinkBudget(
        sender=scenario.names[a],
        receiver=scenario.names[b],
        slot=slot,
        listed=not isinstance(state, ChannelState),
        blocked_by=_blockers(room, a, b, slot),
        bytes_per_slot=link.bytes_per_slot,
        interferes=state.interferes,
    )
    if (positions := room.positions_at(slot)) is not None:
        budget.distance_m = math.dist(positions[a], positions[b])
    if isinstance(state, ChannelState):
        _add_terms(budget, state, link)
        budget.broken_by = _breakers(state, link, scenario.names)
    return budget


def _number(scenario: Scenario, name: str) -> int:
    name = unicodedata.normalize("NFC", name).strip()
    if name not in scenario.names:
        raise InputError(
            f"{scenario.origin.file}: unknown node {shown(name)}; "
            f"{choose_from(name, scenario.names)}"
        )
    return scenario.names.index(name)


def _blockers(room: Room, a: int, b: int, slot: int) -> list[str]:
    pair = min(a, b), max(a, b)
    found = ["event"] if pair in room.blocked_at(slot) else []
    if (positions := room.positions_at(slot)) is not None:
        start, end = positions[[pair[0]]], positions[[pair[1]]]
        found += [shape.name for shape in room.obstacles_at(slot) if shape.cuts(start, end)[0]]
    return found


def _add_terms(budget: LinkBudget, state: ChannelState, link: Link) -> None:
    transceiver, noise_dbm = state.transceiver, state.noise_dbm[link.receiver]
    rate = transceiver.rates.carrying(link.bytes_per_slot)
    assert rate is not None
    budget.tx_power_dbm, budget.noise_dbm = state.tx_power_dbm[link.sender], noise_dbm
    budget.min_sinr_db = rate.min_sinr_db
    budget.rate_gbps, budget.rays = 0.0, 0
    if link.bytes_per_slot:
        budget.rate_gbps, budget.rate_name = rate.rate_gbps, rate.name or None
    if route := state.channel.route(link.sender, link.receiver):
        budget.tx_gain_dbi, budget.tx_sector = route.tx_gain_dbi, route.tx_sector
        budget.rx_gain_dbi, budget.rx_sector = route.rx_gain_dbi, route.rx_sector
        budget.path_loss_db = route.loss_db
        budget.rays, budget.other_rays_db = route.rays, route.other_rays_db
    if math.isfinite(snr_db := state.sinr_db(link)):
        budget.rx_power_dbm = snr_db + noise_dbm
        budget.snr_db, budget.margin_db = snr_db, snr_db - rate.min_sinr_db


def _breakers(state: ChannelState, link: Link, names: tuple[str, ...]) -> list[Breaker]:
    if not (state.interferes and link.bytes_per_slot):
        return []
    others = [node for node in range(state.nodes) if node not in link[:2]]
    headroom_mw = state.headroom_mw(link)
    found = [
        Breaker(names[other.sender], names[other.receiver], state.sinr_db(link, [other]))
        for other in (state.link(*pair) for pair in permutations(others, 2))
        if other.bytes_per_slot and state.interference_mw(other, link) > headroom_mw
    ]
    return sorted(found, key=lambda breaker: breaker.sinr_db)
