"""What changes a scenario's links as time passes: events, fading and replayed measurements."""

from collections.abc import Iterator
from functools import cache

from beamslot.scenario.model import Scenario
from beamslot.scenario.room.blame import blaming
from beamslot.scenario.tables.network import Event as EventTable
from beamslot.scenario.tables.network import LinkTable
from phy_model.events import Block, Event, Move, Set, Unblock
from phy_model.files.link_log import LinkLog, read_link_log
from phy_model.influences.fading import Fading, log_normal, rician
from phy_model.influences.replay import Replay


def events_of(scenario: Scenario) -> Iterator[Event]:
    number = scenario.names.index
    for event in scenario.events:
        if event.block:
            yield Block(event.at_slot, *map(number, event.block))
        elif event.unblock:
            yield Unblock(event.at_slot, *map(number, event.unblock))
        elif event.move and event.position:
            yield Move(event.at_slot, number(event.move), event.position)
        else:
            yield from settings_of(scenario, event, event.at_slot)


def settings_of(scenario: Scenario, table: LinkTable | EventTable, slot: int = 0) -> Iterator[Set]:
    node = table.node if isinstance(table, EventTable) else None
    for key, value in table.settings.items():
        names = [node] if node else table.directions[0]
        nodes = tuple(map(scenario.names.index, names))
        yield Set(slot, nodes, key, value, one_way=table.sender is not None)


def fadings_of(scenario: Scenario) -> Iterator[Fading]:
    phy, nodes, seed = scenario.phy, len(scenario.nodes), scenario.seed
    if phy.shadowing_db:
        yield Fading("shadowing", log_normal(phy.shadowing_db), nodes, seed, phy.shadowing_slots)
    if phy.rician_k_db is not None:
        yield Fading("fading", rician(phy.rician_k_db), nodes, seed, phy.coherence_slots)


def link_logs(scenario: Scenario) -> dict[LinkTable, LinkLog]:
    logs, read_once = {}, cache(read_link_log)
    for number, link in enumerate(scenario.links):
        if link.file:
            with blaming(f"link.{number}.file"):
                logs[link] = read_once(link.file)
    return logs


def replays_of(scenario: Scenario, logs: dict[LinkTable, LinkLog]) -> Iterator[Replay]:
    number = scenario.names.index
    for link, log in logs.items():
        pairs = [(number(sender), number(receiver)) for sender, receiver in link.directions]
        yield Replay(log, pairs, scenario.phy.slot_timing, link.file_start_s or 0.0)
