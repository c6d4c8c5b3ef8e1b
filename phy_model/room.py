"""The room through time: a scene, and the events that block pairs and move nodes.

The state at a slot depends on the scene and the events alone, never on what was asked before.
An event holds from its own slot. Events of one slot apply in the order they were given.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.channels.sight import MIN_DISTANCE_M
from phy_model.errors import InputError
from phy_model.links import LinkState
from phy_model.scenes.motion import Point
from phy_model.scenes.obstacles import Shape
from phy_model.scenes.scene import Pairs, Scene
from phy_model.timing import SlotTiming

MAX_COORDINATE_M = 1e6
_KEPT_STATES = 8


@dataclass(frozen=True)
class Block:
    """The pair neither communicates nor interferes, in either direction."""

    at_slot: int
    a: int
    b: int


@dataclass(frozen=True)
class Unblock:
    """Ends a `Block`. An obstacle still cuts the pair."""

    at_slot: int
    a: int
    b: int


@dataclass(frozen=True)
class Move:
    """The node jumps there and stays, even if it was following a track."""

    at_slot: int
    node: int
    position: Point


Event = Block | Unblock | Move


class _Effect(NamedTuple):
    """What the events so far add up to."""

    moved: Mapping[int, Point]
    blocked: Pairs

    def after(self, event: Event) -> "_Effect":
        if isinstance(event, Move):
            return _Effect({**self.moved, event.node: event.position}, self.blocked)
        pair = {(min(event.a, event.b), max(event.a, event.b))}
        blocked = self.blocked | pair if isinstance(event, Block) else self.blocked - pair
        return _Effect(self.moved, blocked)


class Room:
    def __init__(
        self,
        scene: Scene[Any],
        timing: SlotTiming,
        events: Iterable[Event] = (),
        names: Sequence[str] = (),
    ) -> None:
        """`names` are for error messages."""
        self.timing = timing
        self._scene = scene
        self._names = names or [f"node {node}" for node in range(scene.nodes)]
        self._state_of = lru_cache(_KEPT_STATES)(scene.state)
        self._state_after = lru_cache(_KEPT_STATES)(self._work_out_state)
        self._events: list[Event] = []
        self._slots: list[int] = []
        self._effects = [_Effect({}, frozenset())]
        self._splice(0, sorted(events, key=lambda event: event.at_slot))

    @property
    def events(self) -> tuple[Event, ...]:
        """By slot."""
        return tuple(self._events)

    def add_event(self, event: Event) -> None:
        """An event that is refused leaves the room as it was."""
        index = bisect_right(self._slots, event.at_slot)
        self._splice(index, [event, *self._events[index:]])

    def state_at(self, slot: int) -> LinkState:
        """The same object for as long as nothing changes."""
        return self._state_after(self._scene.step_at(slot), bisect_right(self._slots, slot))

    def next_change(self, slot: int) -> int | None:
        """The first later slot at which the state may differ."""
        step_slot = self._scene.next_step_slot(slot)
        index = bisect_right(self._slots, slot)
        if index == len(self._slots):
            return step_slot
        return self._slots[index] if step_slot is None else min(step_slot, self._slots[index])

    def positions_at(self, slot: int) -> Floats | None:
        """`[node, 3]` in metres, if the nodes have positions."""
        return self._scene.positions(self._scene.step_at(slot), self._effect_at(slot).moved)

    def obstacles_at(self, slot: int) -> list[Shape]:
        """Each a `Wall`, a `Box` or a `Cylinder`, where it stands at that slot."""
        return self._scene.obstacles(self._scene.step_at(slot))

    def blocked_at(self, slot: int) -> Pairs:
        """The pairs that events have blocked, the lower node first."""
        return self._effect_at(slot).blocked

    def _effect_at(self, slot: int) -> _Effect:
        return self._effects[bisect_right(self._slots, slot)]

    def _work_out_state(self, step: int, events: int) -> LinkState:
        return self._state_of(self._scene.view(step, *self._effects[events]))

    def _splice(self, index: int, events: list[Event]) -> None:
        """Put these sorted events in the place of those from `index` on."""
        slots = [event.at_slot for event in events]
        effects = [self._effects[index]]
        for event in events:
            self._check(event)
            effects.append(effects[-1].after(event))
        for event in events:
            if isinstance(event, Move):  # once its slot is over, so that two nodes may swap places
                self._check_apart(event, effects[bisect_right(slots, event.at_slot)].moved)
        self._events[index:], self._slots[index:], self._effects[index:] = events, slots, effects
        self._state_after.cache_clear()

    def _check(self, event: Event) -> None:
        nodes = (event.node,) if isinstance(event, Move) else (event.a, event.b)
        if event.at_slot < 0:
            raise InputError(f"an event at slot {event.at_slot} is before the start; use 0 or more")
        if not all(0 <= node < self._scene.nodes for node in nodes):
            raise InputError(f"{event} names no node; they count from 0 to {self._scene.nodes - 1}")
        name = self._names[nodes[0]]
        if not isinstance(event, Move):
            if event.a == event.b:
                raise InputError(f"{name} has no link to itself; name two different nodes")
        elif self._scene.why_fixed:
            raise InputError(f"{name} cannot move: {self._scene.why_fixed}")
        elif len(event.position) != 3 or not all(
            math.fabs(value) <= MAX_COORDINATE_M for value in event.position
        ):
            raise InputError(
                f"{name} cannot move to {list(event.position)}; "
                f"give x, y and z within {MAX_COORDINATE_M:,.0f} m of the origin"
            )

    def _check_apart(self, move: Move, moved: Mapping[int, Point]) -> None:
        positions = self._scene.positions(self._scene.step_at(move.at_slot), moved)
        assert positions is not None
        distances_m = np.linalg.norm(positions - positions[move.node], axis=1)
        for other in np.flatnonzero(distances_m < MIN_DISTANCE_M).tolist():
            if other != move.node:
                raise InputError(
                    f"moving {self._names[move.node]} to {list(move.position)} at slot "
                    f"{move.at_slot} puts it onto {self._names[other]}; choose another position"
                )
