"""How good one link is while it is alone on air, in the terms that a user reads."""

import math
from typing import NamedTuple

from phy_model.channels.channel import Pair
from phy_model.links import ChannelState, LinkState
from phy_model.rates import dmg_mcs
from phy_model.timing import SlotTiming


class Quality(NamedTuple):
    snr_db: float | None
    """None if no signal arrives, or if the link's rate is given."""
    rate_gbps: float
    """The PHY rate. 0 is no link."""
    rate_name: str


def quality_of(state: LinkState, pair: Pair, timing: SlotTiming) -> Quality:
    link = state.link(*pair)
    if not (isinstance(state, ChannelState) and state.has_budget(*pair)):
        rate_gbps = link.bytes_per_slot / timing.bytes_per_slot(1.0)
        mcs = dmg_mcs(rate_gbps) if state.is_real(*pair) else None
        return Quality(None, round(rate_gbps, 9), f"MCS {mcs}" if mcs else "")
    snr_db = state.sinr_db(link)
    heard_db = snr_db if math.isfinite(snr_db) else None
    if link.bytes_per_slot and (rate := state.transceiver.rates.carrying(link.bytes_per_slot)):
        return Quality(heard_db, rate.rate_gbps, rate.name)
    return Quality(heard_db, 0.0, "")
