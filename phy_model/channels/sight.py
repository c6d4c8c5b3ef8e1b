"""One straight ray between each pair of nodes, with the loss that the channel model gives it."""

import copy
from array import array
from collections.abc import Sequence
from typing import Self

import numpy as np

from phy_model.channels.antennas import Antenna, Antennas
from phy_model.channels.channel import Floats, Mask, Pair, Route
from phy_model.channels.model import ChannelModel, Paths
from phy_model.decibels import to_db

MIN_DISTANCE_M = 0.001
"""Nodes any closer are at one point."""

_KEPT_BEAMS = 4096


class SightChannel:
    def __init__(self, positions: Floats, model: ChannelModel, antennas: Antennas) -> None:
        self._antennas = antennas
        self._directions, self.distances_m = _lines(positions)
        self._losses_db = _losses_db(model, positions, self.distances_m)
        self._paths: Floats = 10 ** (self._losses_db / -10)
        self._point(self._directions)

    def without(self, cut: Mask) -> Self:
        """The same channel, but that these pairs are cut off from each other."""
        other = copy.copy(self)
        other._paths, other.gains = np.where(cut, 0.0, self._paths), np.where(cut, 0.0, self.gains)
        other._sent = {}
        return other

    def aimed(self, aims: Floats) -> Self:
        held = copy.copy(self)
        held._point(aims)
        return held

    def leak(self, sender: int, aimed_at: int, receiver: int, listening_to: int) -> float:
        try:
            sent, heard = self._sent[sender, aimed_at], self._heard[receiver, listening_to]
        except KeyError:
            sent, heard = self._sent_by(sender, aimed_at), self._heard_by(receiver, listening_to)
        return sent[receiver] * heard[sender]

    def route(self, sender: int, receiver: int) -> Route:
        tx_sector, sent = self._beam(self._antennas.sending[sender], sender, receiver)
        rx_sector, heard = self._beam(self._antennas.receiving[receiver], receiver, sender)
        return Route(
            tx_gain_dbi=to_db(sent[receiver]),
            loss_db=self._losses_db.item(sender, receiver),
            rx_gain_dbi=to_db(heard[sender]),
            tx_sector=tx_sector,
            rx_sector=rx_sector,
        )

    def _point(self, aims: Floats) -> None:
        self.aims = aims
        """`[node, peer, 3]`: the direction in which each node takes each peer to be."""
        sending, receiving, _ = self._antennas
        sent = self._gains_to_peers(sending)
        heard = sent if receiving == sending else self._gains_to_peers(receiving)
        self.gains: Floats = sent * self._paths * heard.T
        # By (node, peer): that beam's gain at every node, the path included for a sender's.
        self._sent: dict[Pair, Sequence[float]] = {}
        self._heard: dict[Pair, Sequence[float]] = {}

    def _gains_to_peers(self, antennas: Sequence[Antenna]) -> Floats:
        """`[node, peer]`. Nodes that share an antenna are worked out together."""
        sharing: dict[int, list[int]] = {}
        for node, antenna in enumerate(antennas):
            sharing.setdefault(id(antenna), []).append(node)
        gains = np.empty(self._paths.shape)
        for nodes in sharing.values():
            rows = nodes if len(sharing) > 1 else slice(None)  # which spares two large copies
            antenna, headings_deg = antennas[nodes[0]], self._antennas.headings_deg[rows, None]
            beams = antenna.aim(self.aims[rows], headings_deg)
            gains[rows] = antenna.gains(beams, self._directions[rows], headings_deg)
        return gains

    def _sent_by(self, node: int, peer: int) -> Sequence[float]:
        if row := self._sent.get((node, peer)):
            return row
        _, gains = self._beam(self._antennas.sending[node], node, peer)
        return _keep(self._sent, (node, peer), gains * self._paths[node])

    def _heard_by(self, node: int, peer: int) -> Sequence[float]:
        if row := self._heard.get((node, peer)):
            return row
        _, gains = self._beam(self._antennas.receiving[node], node, peer)
        return _keep(self._heard, (node, peer), gains)

    def _beam(self, antenna: Antenna, node: int, peer: int) -> tuple[str | None, Floats]:
        """The name of the beam that a node uses for its peer, and its gain towards every node."""
        heading_deg = self._antennas.headings_deg[node]
        beam = antenna.aim(self.aims[node, peer], heading_deg)
        return antenna.sector(beam), antenna.gains(beam, self._directions[node], heading_deg)


def _keep(rows: dict[Pair, Sequence[float]], key: Pair, row: Floats) -> Sequence[float]:
    """Returns what it stored, as a scheduler's thread may clear `rows` at any time."""
    if len(rows) >= _KEPT_BEAMS:
        rows.clear()
    kept = rows[key] = array("d", row.tobytes())  # as compact as numpy's, and far quicker to index
    return kept


def _lines(positions: Floats) -> tuple[Floats, Floats]:
    """Unit vectors and distances `[from, to]`. Nodes that meet are taken to lie along x."""
    offsets = positions[None, :, :] - positions[:, None, :]
    distances_m = np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets))
    starts, ends = np.nonzero(distances_m < MIN_DISTANCE_M)
    offsets[starts, ends] = np.outer(np.where(ends < starts, -1, 1), (MIN_DISTANCE_M, 0, 0))
    distances_m[starts, ends] = MIN_DISTANCE_M
    return offsets / distances_m[:, :, None], distances_m


def _losses_db(model: ChannelModel, positions: Floats, distances_m: Floats) -> Floats:
    """`[sender, receiver]`. A node has no path to itself."""
    is_path = ~np.eye(len(positions), dtype=bool)
    senders, receivers = np.nonzero(is_path)
    paths = Paths(senders, receivers, distances_m[is_path], positions)
    losses_db = np.full(distances_m.shape, np.inf)
    losses_db[is_path] = model.path_loss_db(paths)
    return losses_db
