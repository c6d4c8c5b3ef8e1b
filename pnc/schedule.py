"""The scheduler interface: a `Problem` goes in and a `Schedule` comes out.

Nodes and flows are numbered in the scenario's order. A hop may appear in any number of pairings.
Each first hop takes the next packets of the flow's queue, and a relay forwards the packets of a
path in the order it got them. Relays are empty when the frame ends.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Self

from phy_model.bursts.dmg_timing import DmgTiming
from phy_model.errors import RunError
from phy_model.links import Link, LinkState
from pnc.reach import fewest_hops

Path = tuple[int, ...]

_ROUNDING_SLOTS = 1e-9
_slots, _transmissions = attrgetter("slots"), attrgetter("transmissions")


class _Detailed:
    """Lets a named tuple have attributes beside its fields, which `_replace` keeps.

    Schedulers unpack and build these tuples, so a field can never be added. The attributes have
    defaults, and take no part in unpacking or comparing.
    """

    def _replace(self, /, **fields: Any) -> Self:
        changed: Self = super()._replace(**fields)  # type: ignore[misc]
        changed.__dict__.update(self.__dict__)
        return changed

    __replace__ = _replace


class _DemandFields(NamedTuple):
    flow: int
    source: int
    destination: int
    packets: int
    packet_bytes: float = 1000
    """The mean. Where sizes vary, the PNC afterwards fits each pairing to the true sizes."""
    selected: bool = False
    """Whether criterion (4), or the scenario, sends this flow over several paths."""
    single_path: bool = False
    """The scenario says `multipath = false`: use the direct link, or one path if there is none."""


class Demand(_Detailed, _DemandFields):
    """The packets of one flow that the PNC offers for this frame."""

    weight: float = 1.0
    age_slots: int = 0
    """How long the flow's oldest packet had waited when the frame began."""
    queued_packets: int = 0
    """All that wait. Under overload, `packets` is only the flow's share of them."""
    timing: DmgTiming | None = None
    """Under 802.11ad's timing, where a burst does not last in proportion to its bytes."""

    def air_slots(self, packets: int, bytes_per_slot: float) -> float:
        """The air time of one burst of so many of this flow's packets, if none is lost."""
        if self.timing:
            return self.timing.burst_slots(packets, self.packet_bytes, bytes_per_slot)
        return packets * self.packet_bytes / bytes_per_slot

    def slots(self, packets: int, bytes_per_slot: float) -> int:
        """That air time in whole slots. Rounding error never adds one."""
        return math.ceil(self.air_slots(packets, bytes_per_slot) - _ROUNDING_SLOTS)

    def packet_slots(self, bytes_per_slot: float) -> float:
        """The air time of each packet in a long burst."""
        if self.timing:
            return self.timing.packet_slots(self.packet_bytes, bytes_per_slot)
        return self.packet_bytes / bytes_per_slot

    def least_packet_slots(self, bytes_per_slot: float) -> float:
        """No burst, of any length, costs less for each packet."""
        if self.timing:
            return self.timing.least_packet_slots(self.packet_bytes, bytes_per_slot)
        return self.packet_bytes / bytes_per_slot

    def packets_within(self, slots: int, bytes_per_slot: float) -> int:
        """The most packets that one burst of so many slots holds. It may be more than wait."""
        most = int(slots / (self.packet_bytes / bytes_per_slot) + 1e-10)
        if self.timing:
            return bisect_right(
                range(1, most + 1), slots, key=lambda packets: self.slots(packets, bytes_per_slot)
            )
        return most


class Transmission(NamedTuple):
    """Packets of one flow crossing `path[hop]` to `path[hop + 1]`, at most at the link's rate."""

    flow: int
    path: Path
    hop: int
    packets: int
    bytes_per_slot: float

    @property
    def link(self) -> Link:
        return Link(self.path[self.hop], self.path[self.hop + 1], self.bytes_per_slot)


class Pairing(NamedTuple):
    """Transmissions that are on air together, from the pairing's first slot."""

    slots: int
    transmissions: tuple[Transmission, ...]


class Schedule(NamedTuple):
    """The transmission phase of one frame."""

    pairings: tuple[Pairing, ...]
    gap: float | None = None
    """For a solver: the share of this length that it could not prove necessary. 0 is optimal."""

    def length_slots(self, guard_slots: int = 0) -> int:
        guards = guard_slots and guard_slots * max(len(self.pairings) - 1, 0)
        slots: int = sum(map(_slots, self.pairings))
        return slots + guards

    def transmissions(self) -> Iterator[Transmission]:
        """Of all pairings, in order."""
        return chain.from_iterable(map(_transmissions, self.pairings))

    def carried(self) -> dict[int, int]:
        """Packets, by flow."""
        packets: dict[int, int] = {}
        for pairing in self.pairings:
            for sent in pairing.transmissions:
                if sent.hop == 0:
                    packets[sent.flow] = packets.get(sent.flow, 0) + sent.packets
        return packets


class _ProblemFields(NamedTuple):
    links: LinkState
    """The room as last polled: the same object from frame to frame until the room changes."""
    demands: tuple[Demand, ...]
    """In flow order, each with at least one packet."""
    budget_slots: int
    """A longer schedule is not an error: the PNC scales the demands down and asks again."""


class Problem(_Detailed, _ProblemFields):
    """One frame to plan."""

    slot: int = 0
    """The frame's first. It is the same in every call for one frame."""


@dataclass(frozen=True)
class SchedulerSettings:
    """What stays the same for a whole run."""

    max_hops: int = 3
    guard_slots: int = 0
    time_limit_s: float = 10.0
    real_time: bool = False
    """Frames have wall-clock deadlines. When false, a scheduler must not depend on the clock."""
    bytes_per_slot_at_1_gbps: float = 500.0
    """What a slot of this run carries at that rate."""


class Scheduler(ABC):
    """Made once a run, and asked one or more times a frame."""

    repeatable: ClassVar[bool] = False
    """Set it to promise that the same links, demands and budget always get the same schedule.

    The PNC then reuses the schedules of light frames. Such a scheduler keeps no state that changes
    its answers, and reads neither `problem.slot` nor `demand.age_slots`.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.repeatable = vars(cls).get("repeatable", False)  # a promise is not inherited

    def __init__(self, settings: SchedulerSettings) -> None:
        self.settings = settings

    @abstractmethod
    def schedule(self, problem: Problem) -> Schedule:
        """Carry each demand, or fewer of its packets. A flow left out waits for a later frame."""

    def on_schedule_used(self, problem: Problem, schedule: Schedule) -> None:  # noqa: B027
        """Called once a frame with the schedule that goes on air. Advance any state here."""

    def has_route_for(self, links: LinkState, demand: Demand) -> bool:
        """Whether this scheduler could ever carry the flow in the room as it is.

        If not, the flow's packets are dropped as `no_route`. Any path within `max_hops` will do
        unless a subclass says otherwise.
        """
        hops = fewest_hops(links, demand.source, demand.destination)
        return hops is not None and hops <= self.settings.max_hops


class ScheduleError(RunError):
    """A scheduler broke the rules of the MAC: a bug in that scheduler."""
