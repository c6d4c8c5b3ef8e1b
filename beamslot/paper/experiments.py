"""The sweeps behind the paper's figures. Each is an ordinary sweep, in a folder of its own.

A seed gives the same room, flows and arrivals in all of them, so their points pair up by seed.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from beamslot.sweep.groups import Group
from beamslot.sweep.summary import Sweep

SCENARIO = "example:paper-room"
SEEDS = 20
SLOTS = 50_000
QUICK_SEEDS = 3
QUICK_SLOTS = 5_000

SHARE, TRAFFIC, LOAD = "room.slow_flow_share", "room.traffic", "room.load"
SCHEDULER, HOPS, OVERLOAD = "mac.scheduler", "mac.max_hops", "mac.overload"

HALF, EQUAL = 0.5, 0.1
MIXES = {HALF: "half on the slowest flow", EQUAL: "equal loads"}
TRAFFICS = {"poisson": "Poisson", "ipp": "IPP"}
PROTOCOLS = {"mpmh": "MPMH", "fdmac": "FDMAC", "fdmac-ur": "FDMAC-UR"}
ONE_FLOW = {"mpmh": "MPMH", "optimal": "optimum"}
LOADS = range(1, 11)
THROUGHPUT_LOADS = range(5, 11)
DELAY_LOADS = range(4, 8)


class Experiment(NamedTuple):
    vary: Mapping[str, Sequence[Any]]
    settings: Mapping[str, Any]


def network_settings(slots: int) -> dict[str, Any]:
    """A shorter run than the paper's has its delay threshold cut in proportion."""
    return {"slots": slots, "mac.delay_threshold_slots": slots * 25_000 // SLOTS}


def experiments(slots: int, overload: str = "proportional") -> dict[str, Experiment]:
    """By folder."""
    network = {**network_settings(slots), OVERLOAD: overload}
    # The room keeps its ten flows, so that the one with traffic is the other figures' slow flow.
    one_flow = {
        "slots": slots,
        "mac.delay_threshold_slots": slots * 30_000 // SLOTS,
        OVERLOAD: overload,
        SHARE: 1,
        "room.max_initial_packets": 0,
        # A proof takes seconds at most. A limit that it could reach on a busy machine would make
        # the figures depend on that machine.
        "mac.time_limit_s": 600,
    }
    return {
        "protocols": Experiment(
            {LOAD: LOADS, SCHEDULER: [*PROTOCOLS], SHARE: [*MIXES], TRAFFIC: [*TRAFFICS]}, network
        ),
        "hops": Experiment({LOAD: LOADS, HOPS: [2, 4], SHARE: [*MIXES]}, network),
        "unforced": Experiment({LOAD: THROUGHPUT_LOADS}, {**network, SHARE: None}),
        "optimum": Experiment({LOAD: LOADS, SCHEDULER: [*ONE_FLOW]}, one_flow),
    }


Series = dict[int, Group]
"""One curve's points, by load."""


class Evaluation(NamedTuple):
    protocols: Sweep
    hops: Sweep
    """H_max = 3 is in `protocols`."""
    unforced: Sweep
    """Equal loads, with criterion (4) alone choosing the flows that go multipath."""
    optimum: Sweep

    def protocol(self, scheduler: str, share: float, traffic: str = "poisson") -> Series:
        return by_load(self.protocols, {SCHEDULER: scheduler, SHARE: share, TRAFFIC: traffic})

    def with_hops(self, max_hops: int, share: float) -> Series:
        if max_hops == 3:
            return self.protocol("mpmh", share)
        return by_load(self.hops, {HOPS: max_hops, SHARE: share})

    def one_flow(self, scheduler: str) -> Series:
        return by_load(self.optimum, {SCHEDULER: scheduler})

    def optimum_total(self, metric: str) -> int:
        """The sum of a count over all runs of the optimum."""
        groups = self.one_flow("optimal").values()
        return round(sum(sum(group.by_seed(metric).values()) for group in groups))


def by_load(sweep: Sweep, settings: Mapping[str, Any]) -> Series:
    return {group.settings[LOAD]: group for group in sweep.select(settings)}
