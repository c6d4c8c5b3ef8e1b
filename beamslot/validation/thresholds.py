"""The SNR that each MCS needs, beside the limits by which Terragraph radios are accepted."""

from typing import NamedTuple

from phy_model.rates import dmg_rates
from phy_model.timing import SlotTiming

# For MCS 1 to 12, the preamble SNR at which that MCS is expected while the signal falls. From test
# LA-2.1 in docs/tests/Link_Adaptation.md of terragraph/terragraph-ctf at commit 94834f95,
# copyright Meta Platforms, Inc. and affiliates, under the MIT licence.
_TERRAGRAPH_DB = (1, 2.5, 3, 4.5, 5, 5.5, 7.5, 9, 11.5, 13, 15, 17)


class Threshold(NamedTuple):
    mcs: int
    terragraph_db: float
    our_db: float

    @property
    def error_db(self) -> float:
        """Positive where the model is the more hopeful."""
        return self.terragraph_db - self.our_db


def compare_thresholds() -> list[Threshold]:
    pairs = zip(_TERRAGRAPH_DB, dmg_rates(SlotTiming()).listed, strict=True)
    return [Threshold(mcs, limit, rate.min_sinr_db) for mcs, (limit, rate) in enumerate(pairs, 1)]
