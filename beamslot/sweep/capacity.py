"""Sets a run against the capacity bound, the fewest slots in which any schedule clears a demand."""

from collections.abc import Sequence

from msgspec import Struct

from beamslot.results.result import Result
from beamslot.scenario import Scenario
from beamslot.scenario.assemble import build_room
from beamslot.scenario.traffic import flow_setups
from phy_model.bursts.dmg_timing import DmgTiming
from pnc.schedule import Demand


class Capacity(Struct, frozen=True):
    air_slots: int
    """The run's slots less the frames' poll, compute and push. Idle slots count."""
    bound_slots: float
    """The bound for the packets that were delivered."""
    bound_throughput_gbps: float
    """The most that the run could have carried with every flow getting the same share of what it
    offered."""

    @property
    def air_over_bound(self) -> float | None:
        return self.air_slots / self.bound_slots if self.bound_slots else None


def compare_with_bound(scenario: Scenario, result: Result) -> Capacity | None:
    """None where one bound does not describe the run: the room changes, or sizes are not known."""
    from pnc.schedulers.bound import capacity_bound_slots

    room, mac = build_room(scenario), scenario.mac
    change = room.next_change(0)
    if change is not None and change < result.slots:
        return None
    if not result.delivered or any(flow.uniform_bytes is None for flow in flow_setups(scenario)):
        return None
    links = room.state_at(0)

    def routable(demand: Demand) -> bool:
        served = result.flows[demand.flow].delivered
        return bool(served or capacity_bound_slots(links, [demand], mac.max_hops))

    offered = list(filter(routable, _demands(scenario, [flow.offered for flow in result.flows])))
    delivered = _demands(scenario, [flow.delivered for flow in result.flows])
    offered_bits = 8 * sum(demand.packets * demand.packet_bytes for demand in offered)
    offered_slots = capacity_bound_slots(links, offered, mac.max_hops)
    # A run without an end lasts until it has drained, so a better schedule would be a shorter run.
    duration_slots = max(offered_slots, result.slots if scenario.slots else 0)
    return Capacity(
        air_slots=result.slots - result.frames * mac.control_slots,
        bound_slots=capacity_bound_slots(links, delivered, mac.max_hops),
        bound_throughput_gbps=offered_bits / (duration_slots * result.slot_us * 1e3),
    )


def _demands(scenario: Scenario, packets: Sequence[int]) -> list[Demand]:
    """For each flow that has any of these packets."""
    number, timing, demands = scenario.names.index, scenario.phy.slot_timing, []
    for index, (flow, count) in enumerate(zip(scenario.flows, packets, strict=True)):
        if count:
            ends = number(flow.source), number(flow.destination)
            is_single = flow.multipath is False
            demand = Demand(index, *ends, count, flow.packet_bytes, single_path=is_single)
            demand.timing = timing if isinstance(timing, DmgTiming) else None
            demands.append(demand)
    return demands
