"""From a checked scenario to its `Room`. What is wrong in a data file is named with its key."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from beamslot.scenario.checks.propagation import trace_nodes
from beamslot.scenario.model import Scenario
from beamslot.scenario.tables.network import Event as EventTable
from beamslot.scenario.tables.network import LinkTable
from beamslot.scenario.tables.phy import Phy
from beamslot.scenario.tables.surroundings import Mobility, Obstacle
from phy_model.channels.antennas import Antenna, Antennas, Codebook, FlatTop
from phy_model.channels.channel import Pair
from phy_model.channels.sight import PathLoss
from phy_model.errors import InputError
from phy_model.events import Block, Event, Move, Set, Unblock
from phy_model.files.link_log import LinkLog, read_link_log
from phy_model.files.ns2 import read_movements
from phy_model.files.patterns import RECEIVE, read_patterns
from phy_model.files.qd import read_trace
from phy_model.files.rate_table import read_rate_table
from phy_model.influences.replay import Replay
from phy_model.links import Transceiver, noise_dbm
from phy_model.rates import Rate, RateTable, dmg_rates, paper_rates
from phy_model.room import Room
from phy_model.scenes.listed import ListedScene
from phy_model.scenes.motion import Track
from phy_model.scenes.obstacles import Box, Cylinder, Shape, Walker, Wall
from phy_model.scenes.placed import PlacedScene
from phy_model.scenes.scene import Scene
from phy_model.scenes.traced import TracedScene
from phy_model.timing import SlotTiming


def make_room(scenario: Scenario) -> Room:
    timing, logs = scenario.phy.slot_timing, _link_logs(scenario)
    scene: Scene[Any]
    if scenario.lists_links:
        scene = _listed_scene(scenario, any(log.kind == "snr_db" for log in logs.values()))
    elif scenario.phy.qd_trace:
        scene = _traced_scene(scenario)
    else:
        scene = _placed_scene(scenario)
    replays = [
        Replay(log, _directions(scenario, link), timing, link.file_start_s or 0.0)
        for link, log in logs.items()
    ]
    room = Room(scene, timing, scenario.names, replays)
    with _blaming("link"):
        room.start_with([each for link in scenario.links for each in _settings(scenario, link, 0)])
    with _blaming("event"):
        room.add_events(_events(scenario))
    return room


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except OSError as error:  # even asking whether a path is a folder can fail
        raise InputError(
            f"{key}: {error.filename}: {error.strerror}; check the path and its permissions"
        ) from None


def _events(scenario: Scenario) -> Iterator[Event]:
    number = scenario.names.index
    for event in scenario.events:
        if event.block:
            yield Block(event.at_slot, *map(number, event.block))
        elif event.unblock:
            yield Unblock(event.at_slot, *map(number, event.unblock))
        elif event.move and event.position:
            yield Move(event.at_slot, number(event.move), event.position)
        else:
            yield from _settings(scenario, event, event.at_slot)


def _settings(scenario: Scenario, table: LinkTable | EventTable, slot: int) -> Iterator[Set]:
    node = table.node if isinstance(table, EventTable) else None
    for key, value in table.settings.items():
        names = [node] if node else table.directions[0]
        nodes = tuple(map(scenario.names.index, names))
        yield Set(slot, nodes, key, value, one_way=table.sender is not None)


def _directions(scenario: Scenario, link: LinkTable) -> list[Pair]:
    number = scenario.names.index
    return [(number(sender), number(receiver)) for sender, receiver in link.directions]


def _link_logs(scenario: Scenario) -> dict[LinkTable, LinkLog]:
    logs, read_once = {}, cache(read_link_log)
    for number, link in enumerate(scenario.links):
        if link.file:
            with _blaming(f"link.{number}.file"):
                logs[link] = read_once(link.file)
    return logs


def _listed_scene(scenario: Scenario, replays_snr: bool) -> ListedScene:
    phy, rates = scenario.phy, {}
    timing = phy.slot_timing
    numbers = {name: number for number, name in enumerate(scenario.names)}
    for link in scenario.links:
        for sender, receiver in link.directions:
            pair = numbers[sender], numbers[receiver]
            if link.rate_gbps is not None:
                rates[pair] = timing.bytes_per_slot(link.rate_gbps)
            elif link.packets_per_slot is not None:
                rates[pair] = link.packets_per_slot * timing.packet_bytes
    transceiver = replace(_transceiver(phy), interferes=False) if replays_snr else None
    return ListedScene(len(numbers), rates, transceiver)


def _placed_scene(scenario: Scenario) -> PlacedScene:
    phy = scenario.phy
    tracks = {
        number: Track.still(node.position)
        for number, node in enumerate(scenario.nodes)
        if node.position is not None
    }
    if scenario.mobility:
        tracks |= _followed_tracks(scenario, scenario.mobility)
    return PlacedScene(
        tracks=[tracks[number] for number in range(len(scenario.nodes))],
        obstacles=[
            _obstacle(each, n, phy.slot_timing) for n, each in enumerate(scenario.obstacles)
        ],
        loss=PathLoss(phy.reference_loss_db, phy.path_loss_exponent),
        antennas=_antennas(scenario),
        transceiver=_transceiver(phy),
        timing=phy.slot_timing,
        step_slots=phy.motion_step_slots,
    )


def _followed_tracks(scenario: Scenario, mobility: Mobility) -> dict[int, Track]:
    with _blaming("mobility.file"):
        found = read_movements(mobility.file)
    tracks = {}
    for number, followed in trace_nodes(scenario).items():
        if followed not in found:
            raise InputError(
                f"node.{number}: {mobility.file} has no node {followed} (its nodes run from "
                f"{min(found)} to {max(found)}); give this node a position or a trace_node"
            )
        tracks[number] = found[followed].fitted(mobility.scale, mobility.offset, mobility.start_s)
    return tracks


def _obstacle(table: Obstacle, number: int, timing: SlotTiming) -> Shape | Walker:
    upright: dict[str, Any] = {
        "name": table.name or f"obstacle.{number}",
        "base_m": table.base_m,
        "top_m": table.height_limit_m,
    }
    if table.wall:
        return Wall(start=table.wall[0], end=table.wall[1], **upright)
    if table.box:
        xs, ys = zip(*table.box, strict=True)
        return Box(low=(min(xs), min(ys)), high=(max(xs), max(ys)), **upright)
    points = [(x, y, 0.0) for x, y in filter(None, table.person or [table.pillar])]
    body = Cylinder(centre=points[0][:2], radius_m=table.radius_m, **upright)
    if len(points) == 1:
        return body
    start_s = timing.seconds(table.start_slot)
    return Walker(body, Track.walk(points, table.speed_m_s, start_s, table.repeat))


def _traced_scene(scenario: Scenario) -> TracedScene:
    phy = scenario.phy
    assert phy.qd_trace is not None
    with _blaming("phy.qd_trace"):
        trace = read_trace(phy.qd_trace, list(trace_nodes(scenario).values()), phy.qd_arrays or ())
    if phy.qd_first_step >= trace.steps:
        raise InputError(
            f"phy.qd_first_step: the trace's steps are 0 to {trace.steps - 1}; use one"
        )
    step_s = phy.qd_step_s or trace.step_s
    if step_s is None and trace.steps > 1:
        raise InputError(
            f"phy.qd_step_s: is missing, and no Input/paraCfgCurrent.txt says how long the "
            f"{trace.steps} steps of {phy.qd_trace} last; add it, in seconds"
        )
    step_slots = (step_s or 1.0) / phy.slot_timing.seconds(1)
    return TracedScene(trace, _antennas(scenario), _transceiver(phy), step_slots, phy.qd_first_step)


def _transceiver(phy: Phy) -> Transceiver:
    return Transceiver(
        rates=_rates(phy),
        tx_power_dbm=phy.tx_power_dbm,
        noise_dbm=noise_dbm(phy.bandwidth_ghz, phy.noise_figure_db),
        mui_factor=phy.mui_factor,
        interferes=phy.interference == "sinr",
    )


def _rates(phy: Phy) -> RateTable:
    timing = phy.slot_timing
    if phy.rates_file:
        with _blaming("phy.rates_file"):
            return read_rate_table(phy.rates_file, timing)
    if phy.rate:
        return RateTable(
            Rate(
                own.rate_gbps, own.min_sinr_db, timing.bytes_per_slot(own.rate_gbps), own.name or ""
            )
            for own in phy.rate
        )
    if phy.rates == "paper":
        return paper_rates(timing)
    return dmg_rates(timing, ofdm=phy.rates == "802.11ad-ofdm")


def _antennas(scenario: Scenario) -> Antennas:
    headings_deg = np.array([node.heading_deg for node in scenario.nodes], dtype=float)
    return Antennas(*_antenna_pair(scenario.phy), headings_deg)


def _antenna_pair(phy: Phy) -> tuple[Antenna, Antenna]:
    """For sending, and for receiving."""
    if phy.patterns is None:
        beam = FlatTop(phy.antenna_gain_dbi, phy.beamwidth_deg)
        return beam, beam
    with _blaming("phy.patterns"):
        patterns = read_patterns(phy.patterns)
    listening = patterns.pop(RECEIVE, None)
    chosen = [str(sector) for sector in phy.sectors] if phy.sectors else list(patterns)
    if unknown := [sector for sector in chosen if sector not in patterns]:
        raise InputError(
            f"phy.sectors: {phy.patterns} has no sector {unknown[0]}; "
            f"choose from {', '.join(patterns)}"
        )
    sectors = Codebook(patterns, phy.antenna_gain_dbi, chosen)
    if listening is None and phy.rx_gain_dbi is not None:
        raise InputError(f"phy.rx_gain_dbi: {phy.patterns} has no rx pattern; remove the key")
    if listening is None or phy.receive_with == "sectors":
        return sectors, sectors
    peak_dbi = phy.antenna_gain_dbi if phy.rx_gain_dbi is None else phy.rx_gain_dbi
    return sectors, Codebook({RECEIVE: listening}, peak_dbi, [RECEIVE])
