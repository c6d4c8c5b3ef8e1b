"""MPMH as in section V of the paper: every hop is sent once a frame."""

from collections.abc import Iterable
from itertools import islice, pairwise

from phy_model.links import LinkState
from pnc.schedule import Demand, Path, Problem, Schedule, Scheduler, SchedulerSettings
from pnc.schedulers.hops import Hop, Hops
from pnc.schedulers.paths import Share, select_paths, share_out


class Mpmh(Scheduler):
    repeatable = True

    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self._rates: list[list[float]] = []
        self._selections: dict[tuple[int, int, bool], dict[Path, float]] = {}
        self._hops: Hops | None = None

    def schedule(self, problem: Problem) -> Schedule:
        links, hops = problem.links, self._hops
        if hops is None or hops.links is not links or hops.is_full:
            hops = self._hops = Hops(links)
        heads: list[Hop] = []
        for demand in problem.demands:
            first_hops = hops.of_demand.get(demand)
            if first_hops is None:
                first_hops = [hops.first(share) for share in self.shares(links, [demand])]
                hops.of_demand[demand] = first_hops
            heads += first_hops
        return hops.pair(heads)

    def shares(self, links: LinkState, demands: Iterable[Demand]) -> list[Share]:
        """Split each demand over its paths, leaving out those that get nothing."""
        return [each for demand in demands for each in share_out(demand, self.paths(links, demand))]

    def paths(self, links: LinkState, demand: Demand) -> dict[Path, float]:
        """A flow's paths in the order of selection, each with its bottleneck rate."""
        rates, source, destination = links.bytes_per_slot, demand.source, demand.destination
        if rates[source][destination] and (demand.single_path or not demand.selected):
            return {(source, destination): rates[source][destination]}
        if rates is not self._rates:
            if rates != self._rates:
                self._selections = {}
            self._rates = rates
        key = source, destination, demand.single_path
        if key not in self._selections:
            paths = select_paths(rates, source, destination, self.settings.max_hops)
            self._selections[key] = {
                path: min(rates[a][b] for a, b in pairwise(path))
                for path in islice(paths, 1 if demand.single_path else None)
            }
        return self._selections[key]
