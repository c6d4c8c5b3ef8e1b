"""From a file or from code to a resolved `Scenario`. Any fault in it is an `InputError`."""

import os
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from beamslot.scenario.assemble import build_room
from beamslot.scenario.checks import network
from beamslot.scenario.checks.packet_sizes import check_packet_sizes
from beamslot.scenario.checks.propagation import check_propagation
from beamslot.scenario.explain import explain
from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import MOST_FAULTS, Fault, Origin
from beamslot.scenario.reader.document import locate, read_document
from beamslot.scenario.reader.keys import SCHEMA
from beamslot.scenario.reader.settings import Editor, Settings
from beamslot.scenario.tables.base import Reading, as_document, slot_us_of
from beamslot.scenario.tables.random_room import RandomRoom
from phy_model.errors import InputError

ScenarioLike = Scenario | Mapping[str, Any] | str | Path


def load_scenario(source: ScenarioLike, settings: Settings | None = ()) -> Scenario:
    """Check a TOML file, `example:NAME`, a mapping in the shape of the file, or a `Scenario`.

    `settings` changes it first: `KEY=VALUE` strings, or a mapping of keys to values.
    """
    if isinstance(source, Scenario) and source.origin.is_loaded and not settings:
        return source
    document, file, folder = _open(source)
    editor = Editor(document, file)
    for_drawn = editor.apply(settings or ())
    scenario = _checked(document, Origin(file, editor.keys, is_loaded=True), folder)
    if for_drawn:
        editor.document = as_document(scenario)
        editor.document.pop("room", None)
        editor.apply(for_drawn)
        scenario = _checked(editor.document, Origin(file, editor.keys, is_loaded=True), folder)
    return scenario


def _open(source: ScenarioLike) -> tuple[dict[str, Any], str, Path]:
    """The document, its name in messages, and the folder at which its paths start."""
    if isinstance(source, str | os.PathLike):
        path = locate(source)
        return read_document(path), str(source), path.parent
    if not isinstance(source, Scenario | Mapping):
        raise InputError(
            f"a {type(source).__name__} is no scenario; give a file's path, example:NAME, "
            "a mapping or a Scenario"
        )
    document = as_document(source)
    if not isinstance(source, Scenario):
        return document, Origin().file, Path()
    if source.room and source.origin.is_loaded:  # it is drawn again, perhaps from another seed
        del document["node"], document["flow"][: source.room.flows]
    return document, source.origin.file, Path()


def _checked(document: dict[str, Any], origin: Origin, folder: Path) -> Scenario:
    try:
        scenario = Scenario.model_validate(document, context=Reading(folder, slot_us_of(document)))
    except ValidationError as error:
        raise origin.error(explain(error, SCHEMA)) from None
    scenario._origin = origin

    _require(scenario, network.check_layout)
    if scenario.room:
        scenario = scenario.model_copy(update={"nodes": scenario.room.draw_nodes(scenario.seed)})
    _require(scenario, network.check_nodes, network.check_references, check_propagation)
    if scenario.room:
        scenario = _with_drawn_flows(scenario, scenario.room)
    _require(scenario, network.check_links, network.check_flows, check_packet_sizes)
    return scenario


def _require(scenario: Scenario, *rules: Callable[[Scenario], Iterator[Fault]]) -> None:
    found = chain.from_iterable(rule(scenario) for rule in rules)
    if faults := list(islice(found, MOST_FAULTS + 1)):
        raise scenario.origin.error(faults)


def _with_drawn_flows(scenario: Scenario, room: RandomRoom) -> Scenario:
    """The drawn flows come first. Events do not decide which of them is the slowest."""
    rates: list[list[float]] = []
    if room.slow_flow_share is not None:
        rates = build_room(scenario.model_copy(update={"events": ()})).state_at(0).bytes_per_slot
    drawn = room.draw_flows(scenario.seed, scenario.nodes, rates)
    return scenario.model_copy(update={"flows": drawn + scenario.flows})
