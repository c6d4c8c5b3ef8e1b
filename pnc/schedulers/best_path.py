"""The best single path: each flow takes the one path that its packets cross in the fewest slots.

The hops are paired by MPMH's Algorithm 2, so the two schedulers differ only in their routes.
"""

from math import inf

import numpy as np

from phy_model.links import LinkState
from pnc.schedule import Demand, Path
from pnc.schedulers.cheapest import cheapest_paths
from pnc.schedulers.mpmh import Mpmh


class BestPath(Mpmh):
    repeatable = True

    def paths(self, links: LinkState, demand: Demand) -> dict[Path, float]:
        """A hop costs its burst's whole slots and a guard. Of equal paths, the fewest hops win."""
        rates, guard_slots = links.bytes_per_slot, self.settings.guard_slots
        slots_at = {
            rate: demand.slots(demand.packets, rate) + guard_slots if rate else inf
            for rate in set().union(*rates)
        }
        hop_slots = np.array([[slots_at[rate] for rate in row] for row in rates], float)
        found = cheapest_paths(hop_slots, [demand], self.most_hops)
        return {path: 1.0 for _, path in found.values()}

    @property
    def most_hops(self) -> int:
        return self.settings.max_hops
