"""What can spoil an attempt on each link of a pairing, in one state of the room."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from phy_model.bit_errors import BitErrors
from phy_model.bursts.attempts import BIT_ERRORS, BLOCKED, SINR, Hazard
from phy_model.links import ChannelState, Link, LinkState

LossChances = Mapping[tuple[int, ...], float]
"""By sender and receiver, the chance that an attempt is lost."""

_SLACK_DB = 1e-6


@dataclass(frozen=True)
class ErrorRules:
    retries: int = 0
    bit_errors: BitErrors | None = None
    """Without them, all is decoded at or above a rate's threshold, and nothing below it."""
    margin_db: float = 0.0
    """The room's thresholds include it, for choosing rates. The receiver judges without it."""


def hazards_in(
    state: LinkState, losses: LossChances, on_air: Sequence[Link], rules: ErrorRules
) -> list[Hazard]:
    by_sinr = rules.bit_errors is not None or rules.margin_db > 0
    failing = state.failing(on_air)
    hazards = []
    for link in on_air:
        sender, receiver, _ = link
        if by_sinr and isinstance(state, ChannelState) and state.has_budget(sender, receiver):
            hazard = _by_sinr(state, link, on_air, rules)
        elif link in failing:
            hazard = Hazard(0.0, SINR if state.bytes_per_slot[sender][receiver] else BLOCKED)
        else:
            hazard = Hazard()
        if (loss := losses.get((sender, receiver))) and not state.is_real(sender, receiver):
            hazard = hazard._replace(loss=loss)
        hazards.append(hazard)
    return hazards


def _by_sinr(state: ChannelState, link: Link, on_air: Sequence[Link], rules: ErrorRules) -> Hazard:
    rates = state.transceiver.rates
    rate = rates.carrying(link.bytes_per_slot) or rates.rates[-1]
    rate = rate._replace(min_sinr_db=rate.min_sinr_db - rules.margin_db)
    sinr_db = state.sinr_db(link, on_air)
    if sinr_db >= rate.min_sinr_db - _SLACK_DB:
        cause = BIT_ERRORS
    elif state.sinr_db(link) >= rates.rates[0].min_sinr_db - rules.margin_db - _SLACK_DB:
        cause = SINR
    else:
        cause = BLOCKED
    if rules.bit_errors is None:
        return Hazard(float(cause == BIT_ERRORS), cause)
    ber = rules.bit_errors.bit_error_rate(rate, sinr_db) if sinr_db > -math.inf else 1.0
    return Hazard((1 - ber) ** 8, cause)
