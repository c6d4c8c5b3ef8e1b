"""Rate tables. A link runs at the fastest rate whose threshold its SNR meets."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from phy_model.timing import SlotTiming

RATE_SLACK = 1 - 1e-9
"""Two rates this close are one rate."""

# Gbit/s and dB: Shannon's bound at 50 % efficiency in 2.16 GHz.
_PAPER = ((2.0, 4.2), (4.0, 10.8), (6.0, 16.6), (8.0, 22.3))

# MCS: Mbit/s, and the SNR in dB from which at most 1 % of 1458-byte packets are lost.
_DMG_SINGLE_CARRIER = {
    1: (385, -2.0),
    2: (770, 0.4),
    3: (962.5, 1.8),
    4: (1155, 3.2),
    5: (1251.25, 4.0),
    6: (1540, 3.4),
    7: (1925, 4.8),
    8: (2310, 6.2),
    9: (2502.5, 7.2),
    10: (3080, 9.2),
    11: (3850, 10.8),
    12: (4620, 12.6),
}
_DMG_OFDM = {
    13: (693, 0.4),
    14: (866.25, 2.0),
    15: (1386, 3.4),
    16: (1732.5, 4.8),
    17: (2079, 6.2),
    18: (2772, 9.4),
    19: (3465, 11.0),
    20: (4158, 12.6),
    21: (4504.5, 13.6),
    22: (5197.5, 16.2),
    23: (6237, 18.2),
    24: (6756.75, 19.4),
}


class Rate(NamedTuple):
    rate_gbps: float
    min_sinr_db: float
    bytes_per_slot: float
    name: str = ""


class RateTable:
    """The rates worth using, slowest first. Their thresholds rise with them.

    A rate is left out when a faster one needs no more SINR, as MCS 5 is for MCS 6.
    """

    def __init__(self, rates: Iterable[Rate]) -> None:
        self.listed = tuple(rates)
        """As given, with those that are left out."""
        useful: list[Rate] = []
        for rate in sorted(self.listed, key=lambda rate: (-rate.bytes_per_slot, rate.min_sinr_db)):
            if not useful or rate.min_sinr_db < useful[-1].min_sinr_db:
                useful.append(rate)
        self.rates = tuple(reversed(useful))
        self._bytes_per_slot = [rate.bytes_per_slot for rate in self.rates]

    def carrying(self, bytes_per_slot: float) -> Rate | None:
        """The sturdiest rate that is at least this fast. Its threshold is the paper's MS(c)."""
        index = bisect_left(self._bytes_per_slot, bytes_per_slot * RATE_SLACK)
        return self.rates[index] if index < len(self.rates) else None

    def with_margin(self, margin_db: float) -> "RateTable":
        """Each threshold is higher by this much."""
        return RateTable(
            rate._replace(min_sinr_db=rate.min_sinr_db + margin_db) for rate in self.listed
        )


def paper_rates(timing: SlotTiming) -> RateTable:
    """2, 4, 6 and 8 Gbit/s, each with the whole packets that fit in a slot."""
    return RateTable(
        Rate(rate_gbps, sinr_db, timing.table_bytes_per_slot(rate_gbps))
        for rate_gbps, sinr_db in _PAPER
    )


def dmg_rates(timing: SlotTiming, ofdm: bool = False) -> RateTable:
    """IEEE 802.11ad: single carrier MCS 1 to 12, and with `ofdm` also 13 to 24."""
    schemes = _DMG_SINGLE_CARRIER | (_DMG_OFDM if ofdm else {})
    return RateTable(
        Rate(rate_mbps / 1000, sinr_db, timing.bytes_per_slot(rate_mbps) / 1000, f"MCS {mcs}")
        for mcs, (rate_mbps, sinr_db) in schemes.items()
    )


def dmg_rate_gbps(mcs: int) -> float | None:
    """The rate of 802.11ad's MCS 1 to 24, as a real radio names it. None for any other."""
    scheme = _DMG_SINGLE_CARRIER.get(mcs) or _DMG_OFDM.get(mcs)
    return scheme[0] / 1000 if scheme else None


def dmg_mcs(rate_gbps: float) -> int | None:
    """The MCS of 802.11ad that has this rate, if there is one."""
    for mcs, (rate_mbps, _) in (_DMG_SINGLE_CARRIER | _DMG_OFDM).items():
        if math.isclose(rate_mbps, rate_gbps * 1000, rel_tol=1e-6):
            return mcs
    return None
