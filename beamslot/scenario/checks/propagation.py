"""What must hold between `[phy]`, the surroundings and the nodes. No file is read."""

from collections.abc import Iterator

from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import Fault, Key
from beamslot.scenario.tables.network import RADIO_KEYS
from beamslot.scenario.tables.phy import TIMING_KEYS, Phy
from beamslot.scenario.tables.transmission import AGGREGATION_KEYS

_RATE_TABLE_KEYS = ("rates", "rate", "rates_file", "mcs", "mcs_margin_db", "errors", "error_table")
"""They turn a replayed SNR into a rate, and into errors."""


def positions_come_from_file(scenario: Scenario) -> bool:
    return scenario.phy.qd_trace is not None or scenario.mobility is not None


def trace_nodes(scenario: Scenario) -> dict[int, int]:
    """Each node that follows a trace or a movement file, and its number there."""
    return {
        number: number if node.trace_node is None else node.trace_node
        for number, node in enumerate(scenario.nodes)
        if node.position is None and positions_come_from_file(scenario)
    }


def check_propagation(scenario: Scenario) -> Iterator[Fault]:
    if scenario.lists_links:
        for key in _needs_a_channel(scenario):
            yield Fault(key, "has no effect on listed [[link]]s; remove it, or remove the links")
    elif scenario.phy.qd_trace:
        for key in _needs_positions(scenario):
            yield Fault(key, "contradicts phy.qd_trace, whose rays fix the room; keep one")
    elif scenario.mobility and not trace_nodes(scenario):
        yield Fault(
            ("mobility",),
            "no node follows the file; list the nodes that should as [[node]]s with no position",
        )
    yield from _check_trace_nodes(scenario)
    if not (scenario.phy.patterns or any(node.patterns for node in scenario.nodes)):
        for name in scenario.phy.changed(["receive_with", "pattern_shape"]):
            yield Fault(("phy",), f"{name} needs patterns; add that, or remove {name}")


def _needs_a_channel(scenario: Scenario) -> Iterator[Key]:
    is_replayed = any(link.file for link in scenario.links)
    used = [*TIMING_KEYS, "timing", *AGGREGATION_KEYS, "preset", "interference"]
    used += [*scenario.phy.from_preset, *(_RATE_TABLE_KEYS if is_replayed else ())]
    for key in scenario.phy.changed(Phy.model_fields):
        if key not in used:
            yield ("phy", key)
    for number, node in enumerate(scenario.nodes):
        if node.heading_deg:
            yield ("node", number, "heading_deg")
        yield from (("node", number, key) for key in RADIO_KEYS if getattr(node, key) is not None)
    if scenario.training:
        yield ("training",)
    yield from _surroundings(scenario)


def _needs_positions(scenario: Scenario) -> Iterator[Key]:
    yield from _surroundings(scenario)
    if scenario.room:
        yield ("room",)
        return
    for number, node in enumerate(scenario.nodes):
        if node.position is not None:
            yield ("node", number, "position")
    for number, event in enumerate(scenario.events):
        if event.move is not None:
            yield ("event", number, "move")


def _surroundings(scenario: Scenario) -> Iterator[Key]:
    if scenario.obstacles:
        yield ("obstacle",)
    if scenario.mobility:
        yield ("mobility",)


def _check_trace_nodes(scenario: Scenario) -> Iterator[Fault]:
    following = trace_nodes(scenario)
    first: dict[int, int] = {}
    for number, node in enumerate(scenario.nodes):
        key = ("node", number, "trace_node")
        if number not in following:
            if node.trace_node is not None:
                yield Fault(
                    key,
                    "is for a node with no position, under phy.qd_trace or [mobility]; remove it",
                )
        elif (earlier := first.setdefault(following[number], number)) != number:
            yield Fault(
                key, f"node.{earlier} is the file's node {following[number]} too; choose another"
            )
