"""The room through time: a scene, the influences on its links, and the events.

The state at a slot depends on those three alone, never on what was asked before.
"""

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.channels.sight import MIN_DISTANCE_M
from phy_model.errors import InputError
from phy_model.events import SETTINGS, Effect, Event, Move, Nodes, Set, check_setting
from phy_model.influences.conditions import Conditions, Influence
from phy_model.links import LinkState
from phy_model.scenes.motion import MAX_COORDINATE_M, Point
from phy_model.scenes.obstacles import Shape
from phy_model.scenes.scene import Pairs, Scene
from phy_model.timing import SlotTiming

_KEPT_STATES = 8


class _Span(NamedTuple):
    """Slots in which nothing changes."""

    first_slot: int
    end_slot: int | None
    state: LinkState


class Room:
    def __init__(
        self,
        scene: Scene[Any],
        timing: SlotTiming,
        names: Sequence[str] = (),
        influences: Sequence[Influence] = (),
    ) -> None:
        """`names` are for error messages."""
        self.timing = timing
        self.antennas = scene.antennas
        """None where links are listed."""
        self.scene = scene
        self._names = names or [f"node {node}" for node in range(scene.nodes)]
        self._influences = influences
        self.set_keys: set[str] = set()
        """Those of the `SETTINGS` that are given a value at any time."""
        self._settings: Sequence[Set] = ()
        self._scene_state = lru_cache(_KEPT_STATES)(scene.state)
        self._states: dict[Hashable, LinkState] = {}
        self._span: _Span | None = None
        self._events: list[Event] = []
        self._slots: list[int] = []
        self._effect, self._applied = Effect(), 0

    @property
    def events(self) -> tuple[Event, ...]:
        """By slot."""
        return tuple(self._events)

    def start_with(self, settings: Sequence[Set]) -> None:
        """Values that hold until an event changes them. They are not among the `events`."""
        for setting in settings:
            self._check(setting)
        self._settings = settings
        self.set_keys.update(setting.key for setting in settings)
        self._forget_states()

    def add_event(self, event: Event) -> None:
        self.add_events([event])

    def add_events(self, events: Iterable[Event]) -> None:
        """If one is refused, the room stays as it was."""
        events = list(events)
        for event in events:
            self._check(event)
        merged = sorted([*self._events, *events], key=lambda event: event.at_slot)
        if moves := [event.at_slot for event in events if isinstance(event, Move)]:
            self._check_apart(merged, min(moves))
        self._events, self._slots = merged, [event.at_slot for event in merged]
        self.set_keys.update(event.key for event in events if isinstance(event, Set))
        self._forget_states()

    def state_at(self, slot: int) -> LinkState:
        """The same object for as long as nothing changes."""
        return self._span_at(slot).state

    def next_change(self, slot: int) -> int | None:
        """The first later slot at which the state, or a value, may differ."""
        return self._span_at(slot).end_slot

    def positions_at(self, slot: int) -> Floats | None:
        """`[node, 3]` in metres, if the nodes have positions."""
        return self.scene.positions(self.scene.step_at(slot), self._effect_at(slot).moved)

    def obstacles_at(self, slot: int) -> list[Shape]:
        """Each a `Wall`, a `Box` or a `Cylinder`, where it stands at that slot."""
        return self.scene.obstacles(self.scene.step_at(slot))

    def blocked_at(self, slot: int) -> Pairs:
        """The pairs that events have blocked, the lower node first."""
        return frozenset(self._effect_at(slot).blocked)

    def values_at(self, slot: int, key: str) -> dict[Nodes, float]:
        """For one of the `SETTINGS`: the nodes or directed links that have been given a value."""
        return dict(self._effect_at(slot).values_of(key))

    def conditions_at(self, slot: int) -> Conditions:
        conditions = Conditions()
        for influence in self._influences:
            influence.add_to(conditions, influence.step_at(slot))
        return conditions

    def _effect_at(self, slot: int) -> Effect:
        """Valid until the next call. A run only goes forward, and so plays each event once."""
        due = bisect_right(self._slots, slot)
        if due < self._applied:
            self._effect, self._applied = Effect(self._settings), 0
        for event in self._events[self._applied : due]:
            self._effect.apply(event)
        self._applied = due
        return self._effect

    def _span_at(self, slot: int) -> _Span:
        span = self._span
        if not (span and span.first_slot <= slot < (span.end_slot or math.inf)):
            span = self._span = _Span(slot, self._first_change_after(slot), self._state_at(slot))
        return span

    def _first_change_after(self, slot: int) -> int | None:
        due = bisect_right(self._slots, slot)
        changes = [self.scene.next_step_slot(slot), *self._slots[due : due + 1]]
        changes += [each.next_step_slot(slot) for each in self._influences]
        return min(filter(None, changes), default=None)

    def _state_at(self, slot: int) -> LinkState:
        effect = self._effect_at(slot)
        view = self.scene.view(self.scene.step_at(slot), effect.moved, frozenset(effect.blocked))
        if not (self._influences or effect.values):
            return self._scene_state(view)
        steps = tuple(each.step_at(slot) for each in self._influences)
        key = view, steps, self._applied
        if key not in self._states:
            if len(self._states) >= _KEPT_STATES:
                self._states.clear()
            self._states[key] = self.conditions_at(slot).over(self._scene_state(view), effect)
        return self._states[key]

    def _forget_states(self) -> None:
        self._effect, self._applied, self._span = Effect(self._settings), 0, None
        self._states.clear()

    def _check(self, event: Event) -> None:
        nodes = event.nodes
        if event.at_slot < 0:
            raise InputError(f"an event at slot {event.at_slot} is before the start; use 0 or more")
        if not all(0 <= node < self.scene.nodes for node in nodes):
            raise InputError(f"{event} names no node; they count from 0 to {self.scene.nodes - 1}")
        if len(set(nodes)) < len(nodes):
            name = self._names[nodes[0]]
            raise InputError(f"{name} has no link to itself; name two different nodes")
        if isinstance(event, Move):
            self._check_move(self._names[event.node], event.position)
        elif isinstance(event, Set):
            self._check_set(event)

    def _check_move(self, name: str, position: Point) -> None:
        if self.scene.why_fixed:
            raise InputError(f"{name} cannot move: {self.scene.why_fixed}")
        if len(position) != 3 or not all(abs(value) <= MAX_COORDINATE_M for value in position):
            raise InputError(
                f"{name} cannot move to {list(position)}; "
                f"give x, y and z within {MAX_COORDINATE_M:,.0f} m of the origin"
            )

    def _check_set(self, event: Set) -> None:
        sender, *receivers = event.nodes
        check_setting(event.key, "link" if receivers else "node", event.value)
        state = self.state_at(0)
        peers = receivers or [node for node in range(state.nodes) if node != sender]
        links = [(sender, peer) for peer in peers]
        if receivers and not event.one_way:
            links.append((receivers[0], sender))
        if SETTINGS[event.key].needs_budget and not any(state.has_budget(*each) for each in links):
            raise InputError(
                f"{event.key} would not change {' to '.join(self._names[n] for n in event.nodes)}, "
                "where rates are given and do not follow from an SNR; use block and unblock, "
                "or let positions or a file give the SNR"
            )

    def _check_apart(self, events: list[Event], first_slot: int) -> None:
        """A slot's moves are judged together, so that two nodes may swap places."""
        moved: dict[int, Point] = {}
        all_moves = (event for event in events if isinstance(event, Move))
        for slot, same_slot in groupby(all_moves, key=lambda move: move.at_slot):
            moves = list(same_slot)
            moved |= {move.node: move.position for move in moves}
            for move in moves if slot >= first_slot else ():
                self._check_room_for(move, moved)

    def _check_room_for(self, move: Move, moved: Mapping[int, Point]) -> None:
        positions = self.scene.positions(self.scene.step_at(move.at_slot), moved)
        assert positions is not None
        distances_m = np.linalg.norm(positions - positions[move.node], axis=1)
        for other in np.flatnonzero(distances_m < MIN_DISTANCE_M).tolist():
            if other != move.node:
                raise InputError(
                    f"moving {self._names[move.node]} to {list(move.position)} at slot "
                    f"{move.at_slot} puts it onto {self._names[other]}; choose another position"
                )
