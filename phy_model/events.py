"""What can happen to a room, and what the events so far add up to.

An event holds from its own slot. Events of one slot apply in the order they were given.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple

from phy_model.channels.channel import Pair, unordered
from phy_model.errors import InputError
from phy_model.scenes.motion import Point

Nodes = tuple[int, ...]
"""One node, or a link's sender and receiver."""


class Setting(NamedTuple):
    """A number that a `Set` event can change."""

    of: Literal["node", "link"]
    low: float
    high: float
    needs_budget: bool = True
    """It acts through the SNR, so it means nothing to a link whose rate is given."""


SETTINGS = {
    "tx_power_dbm": Setting("node", -100, 100),
    "extra_loss_db": Setting("link", -100, 300),
    "loss": Setting("link", 0, 1, needs_budget=False),
}
"""Events, `ctl set` and `Control` take every key here. `Room.values_at` gives what was set."""


def keys_of(owner: str) -> str:
    """For messages: the settings of a "node" or of a "link"."""
    return " or ".join(key for key, setting in SETTINGS.items() if setting.of == owner)


def check_setting(key: str, of: str, value: float) -> None:
    if key not in SETTINGS or SETTINGS[key].of != of:
        raise InputError(f"a {of} has no setting {key[:40]!r} that can change; use {keys_of(of)}")
    _, low, high, _ = SETTINGS[key]
    if not low <= value <= high:
        raise InputError(f"{key} cannot be {value:g}; make it from {low:g} to {high:g}")


def one_setting(given: Mapping[str, object], of: str) -> tuple[str, float]:
    """The key and the value that a user gave as a keyword argument, checked."""
    if len(given) != 1:
        raise InputError(f"give exactly one setting of the {of}: {keys_of(of)}")
    ((key, value),) = given.items()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} cannot be {value!r:.40}; give a number")
    check_setting(key, of, float(value))
    return key, float(value)


@dataclass(frozen=True)
class _OfAPair:
    at_slot: int
    a: int
    b: int

    @property
    def nodes(self) -> Nodes:
        return self.a, self.b


class Block(_OfAPair):
    """The pair neither communicates nor interferes, in either direction."""


class Unblock(_OfAPair):
    """Ends a `Block`. An obstacle still cuts the pair."""


@dataclass(frozen=True)
class Move:
    """The node jumps there and stays, even if it was following a track."""

    at_slot: int
    node: int
    position: Point

    @property
    def nodes(self) -> Nodes:
        return (self.node,)


@dataclass(frozen=True)
class Set:
    """A new value for one of the `SETTINGS`. A link's holds both ways, unless `one_way`."""

    at_slot: int
    nodes: Nodes
    key: str
    value: float
    one_way: bool = False


Event = Block | Unblock | Move | Set


class Effect:
    """What some events add up to. Its size follows theirs, however large the room is."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.moved: dict[int, Point] = {}
        self.blocked: set[Pair] = set()
        """The lower node first."""
        self.values: dict[str, dict[Nodes, float]] = {}
        """By the setting's key."""
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> None:
        match event:
            case Move():
                self.moved[event.node] = event.position
            case Block():
                self.blocked.add(unordered(event.a, event.b))
            case Unblock():
                self.blocked.discard(unordered(event.a, event.b))
            case Set():
                values = self.values.setdefault(event.key, {})
                values[event.nodes] = event.value
                if not event.one_way:
                    values[event.nodes[::-1]] = event.value

    def values_of(self, key: str) -> Mapping[Nodes, float]:
        return self.values.get(key, {})
