"""How a receiver judges a signal: the chance that a bit is wrong, from the rate and the SINR.

Bits fail independently, so n of them all arrive with a chance of (1 - BER)^n.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.rates import Rate, dmg_mcs

_THRESHOLD_BER = 1 - 0.99 ** (1 / (8 * 1458))
"""A rate's threshold is where 1 % of 1458-byte packets are lost."""
_DECADES_PER_DB = 2.36
"""From 90 % of such packets lost to 1 % then takes 1 dB, as is typical of 802.11ad's codes."""
_GUESSING_BER = 0.5


class BitErrors(Protocol):
    def bit_error_rate(self, rate: Rate, sinr_db: float) -> float: ...


class ThresholdCurve:
    """A waterfall of one steepness for every rate, through that rate's threshold."""

    def bit_error_rate(self, rate: Rate, sinr_db: float) -> float:
        decades = min(_DECADES_PER_DB * (rate.min_sinr_db - sinr_db), 10.0)
        return float(min(_THRESHOLD_BER * 10**decades, _GUESSING_BER))


class TabledCurve(NamedTuple):
    sinr_db: Floats
    ber: Floats
    ber_below: float
    ber_above: float


@dataclass(frozen=True)
class ErrorTable:
    """A curve for each MCS, interpolated linearly against dB."""

    curves: Mapping[int, TabledCurve]

    def covers(self, rate: Rate) -> bool:
        return dmg_mcs(rate.rate_gbps) in self.curves

    def bit_error_rate(self, rate: Rate, sinr_db: float) -> float:
        curve = self.curves[dmg_mcs(rate.rate_gbps) or 0]
        return float(np.interp(sinr_db, curve.sinr_db, curve.ber, curve.ber_below, curve.ber_above))
