"""A scenario's scene: listed links, nodes placed among obstacles, or a ray trace."""

import math
from dataclasses import replace
from typing import Any

from beamslot.scenario.checks.propagation import trace_nodes
from beamslot.scenario.model import Scenario
from beamslot.scenario.room.blame import blaming
from beamslot.scenario.room.radios import antennas_of, transceiver_of
from beamslot.scenario.tables.phy import Phy
from beamslot.scenario.tables.surroundings import Mobility, Obstacle
from phy_model.channels.atmosphere import oxygen_db_per_km, rain_db_per_km, wavelength_m
from phy_model.channels.model import ChannelModel
from phy_model.errors import InputError
from phy_model.files.ns2 import read_movements
from phy_model.files.qd import read_trace
from phy_model.scenes.diffraction import Screen
from phy_model.scenes.listed import ListedScene
from phy_model.scenes.motion import Track
from phy_model.scenes.obstacles import Box, Cylinder, Shape, Walker, Wall
from phy_model.scenes.placed import PlacedScene, Propagation
from phy_model.scenes.traced import TracedScene


def listed_scene(scenario: Scenario, replays_snr: bool) -> ListedScene:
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
    transceiver = replace(transceiver_of(scenario), interferes=False) if replays_snr else None
    return ListedScene(len(numbers), rates, transceiver)


def placed_scene(scenario: Scenario, model: ChannelModel) -> PlacedScene:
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
        obstacles=[_obstacle(each, n, phy) for n, each in enumerate(scenario.obstacles)],
        propagation=Propagation(model, antennas_of(scenario, model), _absorption_db_per_km(phy)),
        transceiver=transceiver_of(scenario),
        timing=phy.slot_timing,
        step_slots=phy.motion_step_slots,
    )


def _absorption_db_per_km(phy: Phy) -> dict[str, float]:
    oxygen = {"oxygen": oxygen_db_per_km(phy.frequency_ghz)} if phy.oxygen else {}
    return oxygen | ({"rain": rain_db_per_km(phy.rain_mm_h)} if phy.rain_mm_h else {})


def _followed_tracks(scenario: Scenario, mobility: Mobility) -> dict[int, Track]:
    with blaming("mobility.file"):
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


def _obstacle(table: Obstacle, number: int, phy: Phy) -> Shape | Walker:
    upright: dict[str, Any] = {
        "name": table.name or f"obstacle.{number}",
        "base_m": table.base_m,
        "top_m": table.height_limit_m,
        "loss_db": math.inf if table.loss_db is None else table.loss_db,
    }
    if table.wall:
        return Wall(start=table.wall[0], end=table.wall[1], **upright)
    if table.box:
        xs, ys = zip(*table.box, strict=True)
        return Box(low=(min(xs), min(ys)), high=(max(xs), max(ys)), **upright)
    points = [(x, y, 0.0) for x, y in filter(None, table.person or [table.pillar])]
    upright |= {"centre": points[0][:2], "radius_m": table.radius_m}
    body = Cylinder(**upright)
    if table.diffracts(phy.blockage):
        body = Screen(wavelength_m=wavelength_m(phy.frequency_ghz), **upright)
    if len(points) == 1:
        return body
    start_s = phy.slot_timing.seconds(table.start_slot)
    return Walker(body, Track.walk(points, table.speed_m_s, start_s, table.repeat))


def traced_scene(scenario: Scenario, model: ChannelModel) -> TracedScene:
    phy = scenario.phy
    assert phy.qd_trace is not None
    with blaming("phy.qd_trace"):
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
    antennas, transceiver = antennas_of(scenario, model), transceiver_of(scenario)
    return TracedScene(trace, antennas, transceiver, step_slots, phy.qd_first_step)
