"""From a file to a resolved `Scenario`. Whatever is wrong with it is an `InputError`."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

from pydantic import ValidationError

from beamslot.scenario.assemble import build_room
from beamslot.scenario.checks import network
from beamslot.scenario.checks.propagation import check_propagation
from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import MOST_FAULTS, Fault, Origin
from beamslot.scenario.reader.document import locate, read_document
from beamslot.scenario.reader.explain import explain
from beamslot.scenario.reader.settings import Settings, apply_settings
from beamslot.scenario.tables.base import Reading
from beamslot.scenario.tables.phy import slot_us_of
from beamslot.scenario.tables.random_room import RandomRoom


def load_scenario(source: str | Path, settings: Settings | None = ()) -> Scenario:
    """Read a TOML file or `example:NAME`, changed by `KEY=VALUE` settings or a mapping of them."""
    path = locate(source)
    document = read_document(path)
    origin = Origin(str(source), apply_settings(document, settings or (), str(source)))
    try:
        reading = Reading(path.parent, slot_us_of(document))
        scenario = Scenario.model_validate(document, context=reading)
    except ValidationError as error:
        raise origin.error(explain(error)) from None
    scenario._origin = origin

    _require(scenario, network.check_layout)
    if scenario.room:
        scenario = scenario.model_copy(update={"nodes": scenario.room.draw_nodes(scenario.seed)})
    _require(scenario, network.check_nodes, network.check_references, check_propagation)
    if scenario.room:
        scenario = _with_drawn_flows(scenario, scenario.room)
    _require(scenario, network.check_links, network.check_flows)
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
