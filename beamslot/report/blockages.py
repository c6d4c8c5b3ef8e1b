"""When a link that a run used was blocked: by an event, or by an obstacle in its line of sight."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beamslot.results.result import FlowResult, Result
from phy_model.room import Room
from phy_model.scenes.obstacles import Shape

Ends = frozenset[str]
"""A link's two nodes. What blocks it does so in both directions."""

_MOST_LOOKS = 2000
_MOST_TESTS = 20_000
"""Of one obstacle at one instant. A room with very many is looked at less often."""
_MOST_LINKS = 500


class Blockage(NamedTuple):
    start_slot: int
    end_slot: int
    ends: Ends
    cause: str


def links_of(flows: Iterable[FlowResult]) -> list[Ends]:
    """The hops of their paths, and their direct links."""
    paths = (
        path
        for flow in flows
        for path in ([flow.source, flow.destination], *(use.path for use in flow.paths))
    )
    return list(dict.fromkeys(frozenset(hop) for path in paths for hop in pairwise(path)))


def find_blockages(result: Result, names: Sequence[str], room: Room | None) -> list[Blockage]:
    """By their start. An obstacle that is in the way for the whole run is left out."""
    links = links_of(sorted(result.flows, key=lambda flow: -flow.offered))
    found = list(_by_events(result, set(links)))
    placed = [ends for ends in links[:_MOST_LINKS] if ends.issubset(names)]
    if room and placed and room.obstacles_at(0):
        found += _by_obstacles(room, names, placed, result.slots)
    return sorted(found, key=lambda each: (each.start_slot, sorted(each.ends)))


def stretches(blockages: Iterable[Blockage], least_gap_slots: float) -> list[tuple[int, int]]:
    """The times in which any of them lasts. Those with less than that gap between are joined."""
    joined: list[tuple[int, int]] = []
    for start_slot, end_slot, *_ in blockages:
        if joined and start_slot <= joined[-1][1] + least_gap_slots:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_slot)
        else:
            joined.append((start_slot, end_slot))
    return joined


def _by_events(result: Result, links: set[Ends]) -> Iterator[Blockage]:
    since: dict[Ends, int] = {}
    for event in result.events:
        ends = frozenset(event.nodes)
        if event.kind == "block" and ends in links and event.at_slot < result.slots:
            since.setdefault(ends, event.at_slot)
        elif event.kind == "unblock" and ends in since:
            yield Blockage(since.pop(ends), min(event.at_slot, result.slots), ends, "an event")
    for ends, start_slot in since.items():
        yield Blockage(start_slot, result.slots, ends, "an event")


def _by_obstacles(
    room: Room, names: Sequence[str], links: Sequence[Ends], slots: int
) -> Iterator[Blockage]:
    pairs = np.array([sorted(map(names.index, ends)) for ends in links])
    causes = [shape.name for shape in room.obstacles_at(0)]
    since = np.full((len(causes), len(links)), -1)
    """By obstacle and link: from when it has been in the way, or -1."""
    cuts = np.zeros(since.shape, dtype=bool)
    seen: dict[int, tuple[Shape, bytes]] = {}
    for slot in _looks(room, slots, min(_MOST_LOOKS, _MOST_TESTS // len(causes))):
        positions = room.positions_at(slot)
        assert positions is not None
        for number, shape in enumerate(room.obstacles_at(slot)):
            if seen.get(number) != (now := (shape, positions.tobytes())):
                seen[number] = now
                cuts[number] = shape.cuts(positions[pairs[:, 0]], positions[pairs[:, 1]])
        for number, link in np.argwhere(~cuts & (since >= 0)):
            yield Blockage(since.item(number, link), slot, links[link], causes[number])
        since = np.where(cuts, np.where(since < 0, slot, since), -1)
    for number, link in np.argwhere(since > 0):
        yield Blockage(since.item(number, link), slots, links[link], causes[number])


def _looks(room: Room, slots: int, most: int) -> list[int]:
    """The slots at which things move, but not many more than `most`."""
    step_slots = room.scene.next_step_slot(0) or max(slots, 1)
    step_slots *= math.ceil(max(slots, 1) / step_slots / most)
    event_slots = sorted({event.at_slot for event in room.events if event.at_slot < slots})
    return sorted({*range(0, slots, step_slots), *event_slots[:: len(event_slots) // most + 1]})
