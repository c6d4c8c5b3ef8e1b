"""How each flow and each link in use fares over time, in memory that does not grow with the run.

It is looked at only when the controller has fresh tallies anyway, a few hundred times a run, so
the frames between cost nothing.
"""

from array import array
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from phy_model.channels.channel import Pair
from phy_model.links import LinkState
from phy_model.quality import Quality, quality_of
from pnc.control.history import History, Thinned
from pnc.control.ledger import Ledger
from pnc.frame.true_room import TrueRoom
from pnc.protocol.setup import Setup

_MOMENTS = 256
_MOST_WATCHED_LINKS = 64


class Deliveries(NamedTuple):
    """The bytes that each flow has delivered up to a slot. Arrays, as there may be many flows."""

    slot: int
    flows: Sequence[int]
    delivered_bytes: Sequence[int]


class Reading(NamedTuple):
    slot: int
    links: dict[Pair, Quality]


class Course:
    def __init__(
        self, setup: Setup, true_room: TrueRoom, ledger: Ledger, history: History, step: int
    ) -> None:
        """`step` is the fewest slots between two looks."""
        self.deliveries: Thinned[Deliveries] = Thinned(_MOMENTS, step)
        self.readings: Thinned[Reading] = Thinned(_MOMENTS, step)
        self._true_room = true_room
        self._ledger = ledger
        self._history = history
        self._watched: list[Pair] = []
        """The flows' direct links from the start, and any other link once it has been used."""
        self._state: LinkState | None = None
        self._qualities: dict[Pair, Quality] = {}
        first_flows = setup.flows[: _MOST_WATCHED_LINKS // 2]
        self._watch((flow.source, flow.destination) for flow in first_flows)

    def note(self, tally_slot: int, room_slot: int) -> None:
        """On the wall clock the tallies trail the room, so each has a slot of its own."""
        if tally_slot < self.deliveries.next_due:
            return
        by_flow = self._ledger.delivered_bytes()
        counted = Deliveries(tally_slot, array("q", by_flow), array("q", by_flow.values()))
        self.deliveries.add(tally_slot, counted)
        self.readings.add(room_slot, Reading(room_slot, self._read_links(room_slot)))

    def catch_up(self) -> None:
        """Adds the links that have come into use to the readings since the room last changed."""
        if len(self._watched) < _MOST_WATCHED_LINKS:
            paths = (path for used in self._history.path_packets.values() for path in used)
            self._watch(hop for path in paths for hop in pairwise(path))
        if state := self._state:
            for pair in self._watched[len(self._qualities) :]:
                self._qualities[pair] = self._quality(state, pair)

    def _read_links(self, slot: int) -> dict[Pair, Quality]:
        """The readings of one state of the room share their dictionary."""
        state = self._true_room.state_at(slot)
        if state is not self._state:
            self.catch_up()
            self._state = state
            self._qualities = {pair: self._quality(state, pair) for pair in self._watched}
        return self._qualities

    def _watch(self, links: Iterable[Pair]) -> None:
        self._watched = list(dict.fromkeys([*self._watched, *links]))[:_MOST_WATCHED_LINKS]

    def _quality(self, state: LinkState, pair: Pair) -> Quality:
        """The SNR is rounded, so that a change too small to see is no change."""
        snr_db, rate_gbps, rate_name = quality_of(state, pair, self._true_room.model.timing)
        return Quality(None if snr_db is None else round(snr_db, 2), rate_gbps, rate_name)
