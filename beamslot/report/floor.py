"""The room seen from above, in metres. Nodes whose positions are not known go on a circle."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from rich.cells import cell_len

from beamslot.results.result import Event
from beamslot.scenario import Scenario
from beamslot.scenario.assemble import build_room
from beamslot.scenario.tables.network import LinkTable
from phy_model.channels.channel import Floats
from phy_model.errors import InputError
from phy_model.events import Move
from phy_model.room import Room
from phy_model.scenes.obstacles import Box, Cylinder, Shape, Wall

Point = tuple[float, float]

_TRAIL_POINTS = 200
_MOST_TRAILS = 24


class Extent(NamedTuple):
    """A rectangle of the floor, in metres."""

    left: float
    right: float
    bottom: float
    top: float

    @property
    def width_m(self) -> float:
        return self.right - self.left


class Outline(Struct):
    """A cylinder's centre, a wall's two ends or a box's four corners."""

    name: str
    points: list[Point]
    radius_m: float = 0
    name_turn_deg: float = 0
    """Anticlockwise. A wall's name runs along it."""

    @property
    def corners(self) -> list[Point]:
        """Points between which all of it lies."""
        reach_m = self.radius_m
        return [(x + by, y + by) for x, y in self.points for by in (-reach_m, reach_m)]


class ListedLink(Struct, array_like=True):
    a: int
    b: int
    rate: str


class Snapshot(Struct):
    """The room at one slot."""

    points: list[Point]
    obstacles: list[Outline]
    blocked: list[tuple[int, int]]
    lost: list[int]


class Floor:
    def __init__(
        self, names: Sequence[str], scenario: Scenario | None, events: Sequence[Event] = ()
    ) -> None:
        """`events` are a finished run's, among them those that the scenario does not have."""
        self.names = names
        self.numbers = {name: number for number, name in enumerate(names)}
        self.pnc = scenario.pnc_index if scenario else None
        self.links = list(self._listed_links(scenario)) if scenario else []
        self.walks = [
            list(each.person)
            for each in (scenario.obstacles if scenario else ())
            if each.person and len(each.person) > 1
        ]
        """The route of each person who walks."""
        self.notes: list[str] = []
        self._events = [each for each in events if set(each.nodes) <= self.numbers.keys()]
        self.room = self._build(scenario) if scenario else None
        start = self.room.positions_at(0) if self.room else None
        self.schematic = start is None
        self.beamwidth_deg: float | None = None
        """None where the beam is not a flat-top wedge, or cannot be drawn to scale."""
        self.caption = "Schematic: not to scale."
        if start is None:
            self._circle = _circle(len(names), self.links)
        elif scenario:
            self.caption = "Seen from above." if np.ptp(start[:, 2]) else ""
            moves = scenario.mobility.file if scenario.mobility else scenario.phy.qd_trace
            if moves:
                self.caption += f" Positions are from {moves.name}, as read for this report."
            if scenario.phy.patterns or scenario.phy.qd_trace:
                self.caption += " Arrows join the nodes; patterns and reflections are not drawn."
            elif scenario.phy.channel or any(n.patterns or n.beamwidth_deg for n in scenario.nodes):
                self.caption += " Arrows join the nodes; their own beams are not drawn."
            else:
                self.beamwidth_deg = scenario.phy.beamwidth_deg

    def at(self, slot: int) -> Snapshot:
        positions = self.room.positions_at(slot) if self.room else None
        points = (self._circle if positions is None else positions[:, :2]).round(4).tolist()
        blocked = set(self.room.blocked_at(slot) if self.room else ())
        lost: set[int] = set()
        for event in self._events:
            if event.at_slot > slot:
                break
            nodes = [self.numbers[name] for name in event.nodes]
            if event.kind in ("block", "unblock"):
                pair = min(nodes), max(nodes)
                (blocked.add if event.kind == "block" else blocked.discard)(pair)
            elif event.kind in ("lost", "rejoined"):
                (lost.add if event.kind == "lost" else lost.discard)(nodes[0])
        return Snapshot(
            [(x, y) for x, y in points],
            [_outline(shape) for shape in self.room.obstacles_at(slot)] if self.room else [],
            sorted(blocked),
            sorted(lost),
        )

    def trails(self, end_slot: int) -> list[list[Point]]:
        """The way that each node has gone by then, for the first few of those that move."""
        if self.schematic or not self.room:
            return []
        slots = np.linspace(0, end_slot, _TRAIL_POINTS, dtype=int).tolist()
        places = np.array([self.room.positions_at(slot) for slot in slots])[..., :2].round(3)
        ways = ([(x, y) for (x, y), _ in groupby(way)] for way in places.swapaxes(0, 1).tolist())
        return [way for way in ways if len(way) > 1][:_MOST_TRAILS]

    def _listed_links(self, scenario: Scenario) -> Iterator[ListedLink]:
        """The two directions of a pair share one line."""
        rates: dict[tuple[int, int], list[str]] = {}
        for link in scenario.links if scenario.lists_links else ():
            a, b = (self.numbers[name] for name in link.directions[0])
            rate = _rate(link) if link.between else f"{_rate(link)} to {link.receiver}"
            rates.setdefault((b, a) if (b, a) in rates else (a, b), []).append(rate)
        for (a, b), both in rates.items():
            yield ListedLink(a, b, ", ".join(both))

    def _build(self, scenario: Scenario) -> Room | None:
        try:
            room = build_room(_geometry_of(scenario))
            for event in self._events:
                if event.live and event.position:
                    x, y, z = event.position
                    room.add_event(Move(event.at_slot, self.numbers[event.nodes[0]], (x, y, z)))
        except InputError as error:
            self.notes.append(f"The room cannot be rebuilt, so it is schematic: {error}")
            return None
        return room


def _rate(link: LinkTable) -> str:
    if link.file:
        return "measured"
    if link.rate_gbps is None:
        return f"{link.packets_per_slot:g}/slot"
    return f"{link.rate_gbps:g} Gbit/s"


def _geometry_of(scenario: Scenario) -> Scenario:
    """Files that say nothing of where things stand need not be there, and no user's code is run."""
    unneeded = {"file": None, "extra_loss_db": None}
    no_files = dict.fromkeys(["patterns", "rates_file", "mcs", "channel"])
    return scenario.model_copy(
        update={
            "phy": scenario.phy.model_copy(update=no_files),
            "nodes": tuple(node.model_copy(update={"patterns": None}) for node in scenario.nodes),
            "links": tuple(link.model_copy(update=unneeded) for link in scenario.links),
            "events": tuple(event for event in scenario.events if not event.settings),
        }
    )


def extent(snapshots: Sequence[Snapshot], walks: Sequence[Sequence[Point]] = ()) -> Extent:
    """Holds every node, and the obstacles and walks that are near. It is never tall or thin."""
    nodes = np.array([point for each in snapshots for point in each.points])
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    span = max(float((high - low).max()), 0.1)
    corners = [point for each in snapshots for shape in each.obstacles for point in shape.corners]
    corners += [point for walk in walks for point in walk]
    if corners:
        near = np.clip(corners, low - span, high + span)
        low, high = np.minimum(low, near.min(axis=0)), np.maximum(high, near.max(axis=0))
    width, height = high - low + 0.24 * max(float((high - low).max()), 0.1)
    width, height = max(width, height), max(height, 0.6 * width)
    x, y = (low + high) / 2
    return Extent(*map(float, (x - width / 2, x + width / 2, y - height / 2, y + height / 2)))


def label_sides(
    points: Sequence[Point], labels: Sequence[str], letter_m: float, bounds: Extent
) -> list[tuple[int, int]]:
    """For each label, the side of its node on which it covers least. Outwards, if that is free."""
    sides = np.array([side for side in product((0, -1, 1), (1, -1, 0)) if any(side)])
    nodes = np.array(points)
    centres, halves = nodes, np.full_like(nodes, 1.2 * letter_m)
    low, high = np.array(bounds[::2]), np.array(bounds[1::2])
    chosen = []
    for number, (node, label) in enumerate(zip(nodes, labels, strict=True)):
        half = np.array([0.34 * cell_len(label), 0.55]) * letter_m
        tried = node + sides * (half + 0.6 * letter_m)
        overlaps = (half + halves - np.abs(tried[:, None] - centres)).clip(0).prod(axis=2)
        overlaps[:, number] = 0
        outside = (low + half - tried).clip(0) + (tried + half - high).clip(0)
        covered = overlaps.sum(axis=1) + 2 * outside @ half[::-1]
        outwards = sides @ (node - nodes.mean(axis=0)) / np.hypot(*sides.T)
        best = np.lexsort((-outwards, covered))[0]
        centres, halves = np.vstack([centres, tried[best]]), np.vstack([halves, half])
        chosen.append((int(sides[best, 0]), int(sides[best, 1])))
    return chosen


def _circle(nodes: int, links: Sequence[ListedLink]) -> Floats:
    """Linked nodes sit side by side: the order is by angle in the graph's spectral drawing."""
    places = np.arange(nodes)
    if nodes == 3:  # a relay goes between the others
        relay = np.bincount([end for link in links for end in (link.a, link.b)], minlength=3)
        return np.insert([[-1.0, 0.0], [1.0, 0.0]], relay.argmax(), [0, 0.7], axis=0)
    if nodes > 3 and links:
        joined = np.zeros((nodes, nodes))
        for link in links:
            joined[link.a, link.b] = joined[link.b, link.a] = 1
        joined += 1e-3 / nodes  # so that a graph in pieces has one constant eigenvector
        _, vectors = np.linalg.eigh(np.diag(joined.sum(axis=1)) - joined)
        places = np.arctan2(vectors[:, 1], vectors[:, 2]).round(6).argsort(kind="stable").argsort()
    angles = np.pi - 2 * np.pi * (places - places[:1]) / max(nodes, 1)
    return np.column_stack([np.cos(angles), 0.8 * np.sin(angles)])


def _outline(shape: Shape) -> Outline:
    name = "" if shape.name.startswith("obstacle.") else shape.name
    if isinstance(shape, Wall):
        across, up = np.subtract(shape.end, shape.start)
        turn_deg = 90 - (90 - math.degrees(math.atan2(up, across))) % 180
        return Outline(name, [shape.start, shape.end], name_turn_deg=turn_deg)
    if isinstance(shape, Box):
        (left, bottom), (right, top) = shape.low, shape.high
        return Outline(name, [(left, bottom), (right, bottom), (right, top), (left, top)])
    assert isinstance(shape, Cylinder)
    return Outline(name, [shape.centre], shape.radius_m)
