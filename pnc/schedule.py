"""The scheduler interface: a `Problem` goes in and a `Schedule` comes out.

Nodes and flows are numbered in the scenario's order. A hop may appear in any number of pairings.
Each first hop takes the next packets of the flow's queue, and a relay forwards the packets of a
path in the order it got them. Relays are empty when the frame ends.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from phy_model.errors import RunError
from phy_model.links import Link, LinkState
from phy_model.timing import slots_for

Path = tuple[int, ...]


class Demand(NamedTuple):
    """What one flow has waiting."""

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

    def slots(self, packets: int, bytes_per_slot: float) -> int:
        """The air time of so many of this flow's packets."""
        return slots_for(packets * self.packet_bytes, bytes_per_slot)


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
        guards = guard_slots * max(len(self.pairings) - 1, 0)
        return sum(pairing.slots for pairing in self.pairings) + guards

    def carried(self) -> dict[int, int]:
        """Packets, by flow."""
        packets: dict[int, int] = {}
        for pairing in self.pairings:
            for sent in pairing.transmissions:
                if sent.hop == 0:
                    packets[sent.flow] = packets.get(sent.flow, 0) + sent.packets
        return packets


class Problem(NamedTuple):
    """One frame to plan."""

    links: LinkState
    """The room as last polled: the same object from frame to frame until the room changes."""
    demands: tuple[Demand, ...]
    """In flow order, each with at least one packet."""
    budget_slots: int
    """A longer schedule is not an error: the PNC scales the demands down and asks again."""


@dataclass(frozen=True)
class SchedulerSettings:
    """The `[mac]` keys that stay the same for a whole run."""

    max_hops: int = 3
    guard_slots: int = 0
    time_limit_s: float = 10.0
    real_time: bool = False
    """Frames have wall-clock deadlines. When false, a scheduler must not depend on the clock."""


class Scheduler(ABC):
    """Made once a run, and asked one or more times a frame."""

    def __init__(self, settings: SchedulerSettings) -> None:
        self.settings = settings

    @abstractmethod
    def schedule(self, problem: Problem) -> Schedule:
        """Carry each demand, or fewer of its packets. A flow left out counts as having no route."""


class ScheduleError(RunError):
    """A scheduler broke the rules of the MAC: a bug in that scheduler."""
