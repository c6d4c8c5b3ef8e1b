"""The best two-hop relay: a flow goes through one relay where that beats its direct link."""

from phy_model.links import LinkState
from pnc.schedule import Demand
from pnc.schedulers.best_path import BestPath


class TwoHop(BestPath):
    repeatable = True

    @property
    def most_hops(self) -> int:
        return min(self.settings.max_hops, 2)

    def has_route_for(self, links: LinkState, demand: Demand) -> bool:
        return bool(self.paths(links, demand))
