"""Decides which pair of nodes sweeps its sectors, and when. A sweep has the air to itself.

Sweeping every pair would leave little air for packets, so only pairs that matter are swept:

1. at once, a pair whose link carried packets and now has no rate;
2. an interval after its last sweep, a pair that has carried packets since, or that is the two ends
   of a flow which has packets waiting;
3. while a flow has no route, one pair at each retry: an end of that flow with any other node.

Packets get a turn before each sweep of the last two kinds, so sweeps never starve them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from phy_model.beams import sweep_us
from phy_model.channels.channel import Pair, unordered
from phy_model.links import LinkState, ends_of
from phy_model.timing import whole_slots
from pnc.frame.fitting import Fit
from pnc.frame.true_room import TrueRoom
from pnc.protocol.messages import Backlog
from pnc.protocol.setup import Setup


@dataclass(frozen=True)
class TrainingRules:
    interval_slots: int
    retry_slots: int
    sectors: Sequence[int]
    """By node, how many it sweeps."""

    def sweep_slots(self, a: int, b: int, slot_us: float) -> int:
        return whole_slots(sweep_us(self.sectors[a], self.sectors[b]) / slot_us)


class Training:
    def __init__(self, rules: TrainingRules, setup: Setup, true_room: TrueRoom) -> None:
        self.sweeps = 0
        self.swept_slots = 0
        """The air time of those sweeps."""
        self.stuck: set[int] = set()
        """The flows that had no route when they were last planned."""
        self._rules = rules
        self._setup = setup
        self._true_room = true_room
        self._swept_at: dict[Pair, int] = {}
        """The lower node first. All pairs count as swept at slot 0."""
        self._used: set[Pair] = set()
        """The directed links that have carried packets since their last sweep."""
        self._retry_slot = 0
        self._has_just_swept = False
        true_room.hold_beams()

    def sweep_if_due(self, slot: int, links: LinkState, backlogs: Sequence[Backlog]) -> int:
        """Returns the slots that the sweep takes, or 0 if none is due."""
        flows = [backlog.flow for backlog in backlogs]
        pair = self._failed(links)
        if pair is None and not self._has_just_swept:
            pair = self._overdue(slot, links, flows) or self._searched(slot, links, flows)
        self._has_just_swept = pair is not None
        if pair is None:
            return 0
        self._true_room.sweep(slot, *pair)
        self._swept_at[pair] = slot
        self._used -= {pair, pair[::-1]}
        slots = self._rules.sweep_slots(*pair, self._setup.slot_us)
        self.sweeps += 1
        self.swept_slots += min(slots, max(self._setup.end_slot - slot, 0))
        return slots

    def note_frame(self, backlogs: Sequence[Backlog], fit: Fit) -> None:
        self._used.update(ends_of(sent.link) for sent in fit.schedule.transmissions())
        self.stuck.difference_update([backlog.flow for backlog in backlogs])
        self.stuck.update(fit.unroutable)

    def next_chance(self, slot: int) -> int:
        """The first later slot at which a sweep may have found a route, or may be due for one."""
        return slot + 1 if self._has_just_swept else max(self._retry_slot, slot + 1)

    def _failed(self, links: LinkState) -> Pair | None:
        rates = links.bytes_per_slot
        return self._longest_unswept(links, [(a, b) for a, b in self._used if not rates[a][b]])

    def _overdue(self, slot: int, links: LinkState, flows: Sequence[int]) -> Pair | None:
        latest_slot = slot - self._rules.interval_slots
        wanted = *self._used, *self._flow_ends(flows)
        due = [pair for pair in wanted if self._last_sweep_slot(pair) <= latest_slot]
        return self._longest_unswept(links, due)

    def _searched(self, slot: int, links: LinkState, flows: Sequence[int]) -> Pair | None:
        if slot < self._retry_slot or self.stuck.isdisjoint(flows):
            return None
        self._retry_slot = slot + self._rules.retry_slots
        seekers = {
            node for ends in self._flow_ends(self.stuck.intersection(flows)) for node in ends
        }
        pairs = [(node, other) for node in seekers for other in range(links.nodes) if other != node]
        return self._longest_unswept(links, pairs)

    def _longest_unswept(self, links: LinkState, pairs: Iterable[Pair]) -> Pair | None:
        """A real radio trains its own beams, and a link whose rate is given has none."""
        modelled = [unordered(*pair) for pair in pairs if links.has_budget(*pair)]
        return min(modelled, key=lambda pair: (self._last_sweep_slot(pair), pair), default=None)

    def _last_sweep_slot(self, pair: Pair) -> int:
        return self._swept_at.get(unordered(*pair), 0)

    def _flow_ends(self, flows: Iterable[int]) -> Iterator[Pair]:
        for flow in map(self._setup.flow, flows):
            yield flow.source, flow.destination
