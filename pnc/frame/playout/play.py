"""A schedule played out hop by hop, in the room as it was polled or as it truly is.

A pairing lasts until its slowest link has finished its retries, and later pairings start later.
A relay forwards what reached it, so relays are empty when the frame ends.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phy_model.bursts.attempts import ARRIVED, Hazard
from phy_model.bursts.dmg_timing import USUAL_SEGMENT_BYTES, framing_of
from phy_model.bursts.framing import Integers
from phy_model.channels.channel import Floats
from phy_model.links import Link
from phy_model.timing import whole_slots
from pnc.frame.fitting import Fit, FlowHop, FlowPath, hop_of, path_of
from pnc.frame.playout.cargo import Cargo, Crossing, Risk
from pnc.frame.playout.draws import DrawKey, Draws
from pnc.frame.playout.hazards import ErrorRules
from pnc.frame.true_room import TrueRoom
from pnc.schedule import Pairing, Schedule, Transmission

HazardsAt = Callable[[tuple[Link, ...], int], tuple[Sequence[Hazard], float]]
"""From the links on air and a slot: each link's hazard, and the slot until which those hold."""

_NOBODY = np.empty(0, np.int64)
_NEGLIGIBLE_LOSS = 1e-5
"""Of segments. Below it, super-packets stay whole, which spares the host much work."""


class Stage(NamedTuple):
    """What stays the same for a whole run."""

    true_room: TrueRoom
    control_slots: int
    guard_slots: int
    errors: ErrorRules
    draws: Draws


class PlayedBurst(NamedTuple):
    sent: Transmission
    start_slot: int
    places: Integers
    """Of the packets that are in it. After losses they are fewer than were scheduled."""
    size_bytes: int
    crossing: Crossing


class Play:
    def __init__(
        self,
        stage: Stage,
        schedule: Schedule,
        cargoes: Mapping[int, Cargo],
        hazards_at: HazardsAt,
        start_slot: int,
    ) -> None:
        self.bursts: list[PlayedBurst] = []
        self.drawn: Counter[DrawKey] = Counter()
        self.taken: dict[int, int] = {}
        """By flow, the packets that left the source."""
        self.lossy_flows: set[int] = set()
        self._stage = stage
        self._cargoes = cargoes
        self._hazards_at = hazards_at
        self._relayed: dict[FlowHop, Integers] = {}
        pairings, slot = [], start_slot + stage.control_slots
        for pairing in schedule.pairings:
            pairings.append(self._play_pairing(pairing, slot))
            slot += pairings[-1].slots + stage.guard_slots
        self.schedule = Schedule(tuple(pairings), schedule.gap)
        self.length_slots = self.schedule.length_slots(stage.guard_slots)

    def applied_to(self, fit: Fit) -> Fit:
        return fit._replace(
            schedule=self.schedule,
            size_bytes=[burst.size_bytes for burst in self.bursts],
            length_slots=self.length_slots,
            carried=self.taken,
            played_slots=[burst.crossing.slots for burst in self.bursts],
        )

    def _play_pairing(self, pairing: Pairing, slot: int) -> Pairing:
        """It keeps at least its planned length, unless that came from a mean packet size."""
        on_air = tuple([sent.link for sent in pairing.transmissions])
        needed_slots, planned_slots = 1, pairing.slots
        for number, sent in enumerate(pairing.transmissions):
            cargo, places = self._cargoes[sent.flow], self._take(sent)
            framing = framing_of(self._stage.true_room.model.timing, sent.bytes_per_slot)
            crossing = cargo.cross(places, framing, self._risk(sent, on_air, number, slot))
            self._hand_on(sent, places, crossing)
            self.bursts.append(PlayedBurst(sent, slot, places, cargo.size_bytes(places), crossing))
            needed_slots = max(needed_slots, whole_slots(crossing.slots))
            if cargo.varies:
                planned_slots = 0
        return Pairing(max(needed_slots, planned_slots), pairing.transmissions)

    def _take(self, sent: Transmission) -> Integers:
        if sent.hop == 0:
            first = self.taken.get(sent.flow, 0)
            self.taken[sent.flow] = first + sent.packets
            return np.arange(first, first + sent.packets)
        held = self._relayed.get(hop_of(sent), _NOBODY)
        self._relayed[hop_of(sent)] = held[sent.packets :]
        return held[: sent.packets]

    def _hand_on(self, sent: Transmission, places: Integers, crossing: Crossing) -> None:
        if sent.hop + 2 < len(sent.path):
            arrived = places if crossing.fates is None else places[crossing.fates == ARRIVED]
            relay = sent.flow, sent.path, sent.hop + 1
            self._relayed[relay] = np.concatenate([self._relayed.get(relay, _NOBODY), arrived])

    def _risk(
        self, sent: Transmission, on_air: tuple[Link, ...], number: int, start_slot: int
    ) -> Risk | None:
        hazards, until_slot = self._hazards_at(on_air, start_slot)
        retries = self._stage.errors.retries
        if hazards[number].is_harmless and until_slot == math.inf:
            return None
        if hazards[number].chance(USUAL_SEGMENT_BYTES) ** (retries + 1) > _NEGLIGIBLE_LOSS:
            self.lossy_flows.add(sent.flow)
        key = DrawKey(sent.flow, on_air[number].sender, on_air[number].receiver)

        def hazard_at(since_start: float) -> tuple[Hazard, float]:
            hazards, until_slot = self._hazards_at(on_air, start_slot + int(since_start))
            return hazards[number], until_slot - start_slot

        def draw(count: int) -> Floats:
            self.drawn[key] += count
            return self._stage.draws.peek(key, self.drawn[key] - count, count)

        return Risk(hazard_at, draw, retries)


def paths_of(schedule: Schedule) -> list[FlowPath]:
    """In the order in which they start."""
    return list(dict.fromkeys(path_of(sent) for sent in schedule.transmissions()))


def part_of(schedule: Schedule, share: float, paths: Collection[FlowPath]) -> Schedule:
    """The schedule of the first packets of these paths: that share of each, and at least one."""
    left: Counter[FlowHop] = Counter()
    for sent in schedule.transmissions():
        if path_of(sent) in paths:
            left[hop_of(sent)] += sent.packets
    for hop, packets in left.items():
        left[hop] = max(int(packets * share), 1)
    pairings = []
    for pairing in schedule.pairings:
        kept = []
        for sent in pairing.transmissions:
            if packets := min(sent.packets, left[hop_of(sent)]):
                left[hop_of(sent)] -= packets
                kept.append(sent._replace(packets=packets))
        if kept:
            pairings.append(Pairing(1, tuple(kept)))
    return Schedule(tuple(pairings), schedule.gap)
