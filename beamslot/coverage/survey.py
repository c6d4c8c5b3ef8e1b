"""Works out a node's link with a probe at every point of a grid, all at once.

It asks the same channel, antennas and obstacles as a run does. What belongs to a pair of nodes and
not to a place is left out: shadowing, fading, measured links, extra losses and block events.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamslot.link.budget import node_number
from beamslot.report.floor import Extent, Floor
from beamslot.scenario import Scenario
from beamslot.scenario.assemble import build_room
from beamslot.scenario.room.radios import antennas_of
from beamslot.scenario.tables.network import Node
from phy_model.channels.antennas import Antenna
from phy_model.channels.channel import Floats
from phy_model.channels.model import Paths
from phy_model.channels.sight import MIN_DISTANCE_M
from phy_model.errors import InputError
from phy_model.links import ChannelState
from phy_model.rates import Rate
from phy_model.scenes.motion import MAX_COORDINATE_M
from phy_model.scenes.obstacles import Shape
from phy_model.scenes.placed import PlacedScene, Propagation

CELLS_ACROSS = 320
"""Along the longer side of the map."""
_MARGIN = 0.1


@dataclass(frozen=True)
class Probe:
    """The radio that is carried over the floor."""

    like: str | None = None
    """It has this node's radio and heading. Otherwise it has those of `[phy]`."""
    height_m: float | None = None
    """By default that node's height, or else the median of the other nodes' heights."""
    sends: bool = False


@dataclass(frozen=True)
class Coverage:
    node: str
    slot: int
    probe: Probe
    height_m: float
    area: Extent
    x_m: Floats
    """The middle of each column of cells."""
    y_m: Floats
    snr_db: Floats
    """`[row, column]`. Minus infinity where no signal arrives."""
    rates: tuple[Rate, ...]

    @property
    def rate_numbers(self) -> NDArray[np.intp]:
        """Of each cell: 0 for no link, 1 for the slowest of the `rates`, and so on."""
        thresholds_db = [rate.min_sinr_db for rate in self.rates]
        return np.searchsorted(thresholds_db, self.snr_db, side="right")

    @property
    def rate_gbps(self) -> Floats:
        by_number: Floats = np.array([0.0, *(rate.rate_gbps for rate in self.rates)])
        return by_number[self.rate_numbers]

    def as_object(self) -> dict[str, object]:
        """What `--json` prints. The encoder writes minus infinity as null."""
        return {
            "node": self.node,
            "slot": self.slot,
            "height_m": self.height_m,
            **{key: getattr(self, key).tolist() for key in ("x_m", "y_m", "snr_db", "rate_gbps")},
        }


class _Radio(NamedTuple):
    sending: Antenna
    receiving: Antenna
    heading_deg: Floats
    power_dbm: float
    noise_dbm: float


def survey(
    scenario: Scenario, node: str, slot: int, probe: Probe, area: Extent | None = None
) -> Coverage:
    _require_a_floor(scenario)
    own = node_number(scenario, node)
    like = None if probe.like is None else node_number(scenario, probe.like)
    room = build_room(scenario)
    positions, state = room.positions_at(slot), room.state_at(slot)
    assert positions is not None and isinstance(state, ChannelState)
    assert isinstance(room.scene, PlacedScene)
    propagation = room.scene.propagation

    height_m = _height_m(probe, positions, own, like)
    area = area or _area_around(Floor(scenario.names, scenario), slot)
    x_m, y_m = _cell_middles(area)
    points = np.column_stack([each.ravel() for each in np.meshgrid(x_m, y_m, height_m)])
    paths, directions = _paths(positions, own, points, inwards=probe.sends)

    sender = _radio_of(own, propagation, state)
    if like is None:
        receiver = _plain_radio(scenario, propagation, state)
    else:
        receiver = _radio_of(like, propagation, state)
    if probe.sends:
        sender, receiver = receiver, sender
    snr_db = (
        sender.power_dbm
        + _best_gain_dbi(sender.sending, directions, sender.heading_deg)
        - _loss_db(paths, propagation, room.obstacles_at(slot))
        + _best_gain_dbi(receiver.receiving, -directions, receiver.heading_deg)
        - receiver.noise_dbm
    )
    return Coverage(
        node=scenario.names[own],
        slot=slot,
        probe=probe,
        height_m=height_m,
        area=area,
        x_m=x_m,
        y_m=y_m,
        snr_db=snr_db.reshape(len(y_m), len(x_m)),
        rates=state.transceiver.rates.rates,
    )


def parse_area(text: str) -> Extent:
    try:
        x0, y0, x1, y1 = corners = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--area {text}: give two corners in metres, as in 0,0,10,6") from None
    if not all(abs(value) <= MAX_COORDINATE_M for value in corners):
        raise InputError(f"--area {text}: keep within {MAX_COORDINATE_M:,} m of the origin")
    if min(abs(x1 - x0), abs(y1 - y0)) < MIN_DISTANCE_M:
        raise InputError(f"--area {text} is empty; give corners that differ in x and in y")
    return Extent(min(x0, x1), max(x0, x1), min(y0, y1), max(y0, y1))


def _require_a_floor(scenario: Scenario) -> None:
    if scenario.lists_links:
        problem = (
            "lists its links' rates, so there is no floor to map; give each [[node]] a position "
            "and remove the [[link]]s"
        )
    elif scenario.phy.qd_trace:
        problem = (
            "takes its rays from phy.qd_trace, which has none for other points of the floor; "
            "remove that key, and give the nodes positions and the walls as [[obstacle]]s"
        )
    else:
        return
    raise InputError(
        f"{scenario.origin.file} {problem}. To see the links that it has, use `beamslot link`"
    )


def _height_m(probe: Probe, positions: Floats, own: int, like: int | None) -> float:
    if probe.height_m is None:
        heights_m = np.delete(positions[:, 2], own) if like is None else positions[[like], 2]
        return float(statistics.median_low(heights_m))
    if not abs(probe.height_m) <= MAX_COORDINATE_M:
        raise InputError(f"--height cannot be {probe.height_m:g}; give metres above the floor")
    return probe.height_m


def _area_around(floor: Floor, slot: int) -> Extent:
    """Holds the nodes, the obstacles and the walkers' routes, and is never a thin strip."""
    room = floor.at(slot)
    points = [*room.points, *(point for walk in floor.walks for point in walk)]
    points += [corner for outline in room.obstacles for corner in outline.corners]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    span_m = max(float((high - low).max()), 1.0)
    half = np.maximum(high - low, 0.5 * span_m) / 2 + _MARGIN * span_m
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    return Extent(float(left), float(right), float(bottom), float(top))


def _cell_middles(area: Extent) -> tuple[Floats, Floats]:
    left, right, bottom, top = area
    cell_m = max(right - left, top - bottom) / CELLS_ACROSS

    def middles(low: float, high: float) -> Floats:
        cells = math.ceil((high - low) / cell_m - 1e-6)
        return low + (np.arange(cells) + 0.5) * (high - low) / cells

    return middles(left, right), middles(bottom, top)


def _radio_of(node: int, propagation: Propagation, state: ChannelState) -> _Radio:
    sending, receiving, headings_deg = propagation.antennas
    levels_dbm = state.tx_power_dbm[node], state.noise_dbm[node]
    return _Radio(sending[node], receiving[node], headings_deg[node], *levels_dbm)


def _plain_radio(scenario: Scenario, propagation: Propagation, state: ChannelState) -> _Radio:
    """That of a node which overrides nothing of `[phy]`."""
    alone = scenario.model_copy(update={"nodes": (Node(name="probe"),)})
    (sending,), (receiving,), (heading_deg,) = antennas_of(alone, propagation.model)
    plain = state.transceiver
    return _Radio(sending, receiving, heading_deg, plain.tx_power_dbm, plain.noise_dbm)


def _paths(positions: Floats, node: int, points: Floats, inwards: bool) -> tuple[Paths, Floats]:
    """Between the node and each point, with their directions. The points count as further nodes."""
    offsets = points - positions[node]
    offsets[np.linalg.norm(offsets, axis=1) < MIN_DISTANCE_M] = MIN_DISTANCE_M, 0, 0
    distance_m = np.linalg.norm(offsets, axis=1)
    outwards, everywhere = offsets / distance_m[:, None], np.vstack([positions, points])
    nodes, probes = np.full(len(points), node), np.arange(len(positions), len(everywhere))
    if inwards:
        return Paths(probes, nodes, distance_m, everywhere), -outwards
    return Paths(nodes, probes, distance_m, everywhere), outwards


def _loss_db(paths: Paths, propagation: Propagation, obstacles: Sequence[Shape]) -> Floats:
    absorbed_db = paths.distance_m * sum(propagation.absorption_db_per_km.values()) / 1000
    loss_db: Floats = absorbed_db + np.asarray(propagation.model.path_loss_db(paths))
    starts = np.asfortranarray(paths.positions_m[paths.senders])
    ends = np.asfortranarray(paths.positions_m[paths.receivers])
    for shape in obstacles:
        loss_db += shape.losses_db(starts, ends)
    return loss_db


def _best_gain_dbi(antenna: Antenna, directions: Floats, heading_deg: Floats) -> Floats:
    gains = antenna.gains(antenna.aim(directions, heading_deg), directions, heading_deg)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(gains)
