"""Frames with their room, ready to draw: by the page's script, or as a figure. Size is bounded."""

from collections.abc import Sequence

from msgspec import Struct

from beamslot.report.floor import Extent, Floor, ListedLink, Point, Snapshot, extent, label_sides
from beamslot.report.names import route, shortened
from beamslot.report.style import COLOURS
from beamslot.results.trace import Plan

FEW_NODES = 24
"""More than these get smaller marks and names."""


class Route(Struct):
    flow: int
    nodes: list[int]
    label: str
    colour: str


class Beam(Struct, array_like=True):
    sender: int
    receiver: int
    route: int
    packets: int
    slots: int


class Step(Struct):
    """A pairing."""

    offset_slots: int
    """From the start of the transmission phase."""
    slots: int
    beams: list[Beam]


class DrawnFrame(Struct):
    start_slot: int
    slots: int
    pairings: int
    steps: list[Step]
    """The first pairings, if there are too many."""
    room: Snapshot
    label_sides: list[tuple[int, int]]


class Film(Struct):
    names: list[str]
    labels: list[str]
    pnc: int | None
    schematic: bool
    beamwidth_deg: float | None
    listed_links: list[ListedLink]
    walks: list[list[Point]]
    """The routes of people, and of the nodes that move before the run ends."""
    extent: Extent
    letter_m: float
    routes: list[Route]
    frames: list[DrawnFrame]
    opening_frame: int
    """The one that uses most links. A run's first frame often holds a single packet."""


_RouteNumbers = dict[tuple[int, tuple[str, ...]], int]
"""By flow and path."""


def make_film(
    floor: Floor,
    plans: Sequence[Plan],
    letters_across: int,
    max_beams: float = float("inf"),
    end_slot: int = 0,
) -> Film:
    """`letters_across` is the room's width over its font size. No plans give one empty frame."""
    plans = plans or [Plan(start_slot=0, slots=0, guard_slots=0, pairings=[])]
    while len(plans) > 1 and sum(len(p.links) for one in plans for p in one.pairings) > max_beams:
        plans = plans[::2]
    rooms = [floor.at(plan.start_slot) for plan in plans]
    walks = floor.walks + floor.trails(end_slot)
    bounds = extent(rooms, walks)
    letter_m = bounds.width_m / letters_across
    labels = [shortened(name) for name in floor.names]
    routes: _RouteNumbers = {}
    frames = []
    for plan, room in zip(plans, rooms, strict=True):
        steps = _steps_of(plan, floor, routes, max_beams)
        sides = label_sides(room.points, labels, letter_m, bounds)
        frames.append(
            DrawnFrame(plan.start_slot, plan.slots, len(plan.pairings), steps, room, sides)
        )
    by_path = len(routes) <= len(COLOURS)
    return Film(
        names=list(floor.names),
        labels=labels,
        pnc=floor.pnc,
        schematic=floor.schematic,
        beamwidth_deg=floor.beamwidth_deg,
        listed_links=floor.links,
        walks=walks,
        extent=bounds,
        letter_m=letter_m,
        routes=[
            Route(
                flow,
                [floor.numbers[name] for name in path],
                route([shortened(name) for name in path]),
                COLOURS[(number if by_path else flow) % len(COLOURS)],
            )
            for (flow, path), number in routes.items()
        ],
        frames=frames,
        opening_frame=max(range(len(frames)), key=lambda number: _fullness(frames[number])),
    )


def _steps_of(plan: Plan, floor: Floor, routes: _RouteNumbers, max_beams: float) -> list[Step]:
    """As many pairings as `max_beams` allows. A path that is new is added to `routes`."""
    steps, offset_slots, beams_left = [], 0, max_beams
    for pairing in plan.pairings:
        beams_left -= len(pairing.links)
        if beams_left < 0:
            break
        beams = [
            Beam(
                floor.numbers[link.sender],
                floor.numbers[link.receiver],
                routes.setdefault((link.flow, tuple(link.path)), len(routes)),
                link.packets,
                link.slots,
            )
            for link in pairing.links
        ]
        steps.append(Step(offset_slots, pairing.slots, beams))
        offset_slots += pairing.slots + plan.guard_slots
    return steps


def _fullness(frame: DrawnFrame) -> tuple[int, int]:
    beams = [beam for step in frame.steps for beam in step.beams]
    return len({(beam.sender, beam.receiver) for beam in beams}), sum(b.packets for b in beams)
