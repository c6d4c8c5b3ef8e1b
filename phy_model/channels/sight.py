"""The paper's channel: one straight ray between each pair of nodes, with the loss of eq. (1)."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phy_model.channels.antennas import Antenna, Antennas
from phy_model.channels.channel import Floats, Mask, Route
from phy_model.decibels import from_db, to_db

MIN_DISTANCE_M = 0.001
"""Nodes any closer are at one point."""

_KEPT_BEAMS = 4096


@dataclass(frozen=True)
class PathLoss:
    reference_loss_db: float = 68.0
    """At 1 m."""
    exponent: float = 2.17

    def gains(self, distances_m: Floats) -> Floats:
        """Eq. (1) without the antennas and the power. A path never amplifies."""
        return np.minimum(from_db(-self.reference_loss_db) * distances_m**-self.exponent, 1.0)


class SightChannel:
    def __init__(self, positions: Floats, cut: Mask, loss: PathLoss, antennas: Antennas) -> None:
        self._antennas = antennas
        self._directions, distances_m = _lines(positions)
        self._clear_paths = loss.gains(distances_m)
        np.fill_diagonal(self._clear_paths, 0.0)
        self._paths = np.where(cut, 0.0, self._clear_paths)
        headings_deg = antennas.headings_deg[:, None]
        sent = antennas.sending.best_gains(self._directions, headings_deg)
        heard = antennas.receiving.best_gains(self._directions, headings_deg)
        self.gains: Floats = sent * self._paths * heard.T
        # By (node, peer): that beam's gain at every node, the path included for a sender's.
        self._sent: dict[tuple[int, int], Sequence[float]] = {}
        self._heard: dict[tuple[int, int], Sequence[float]] = {}

    def leak(self, sender: int, aimed_at: int, receiver: int, listening_to: int) -> float:
        try:
            sent, heard = self._sent[sender, aimed_at], self._heard[receiver, listening_to]
        except KeyError:
            sent, heard = self._sent_by(sender, aimed_at), self._heard_by(receiver, listening_to)
        return sent[receiver] * heard[sender]

    def route(self, sender: int, receiver: int) -> Route:
        tx_sector, sent = self._aim(self._antennas.sending, sender, receiver)
        rx_sector, heard = self._aim(self._antennas.receiving, receiver, sender)
        return Route(
            tx_gain_dbi=to_db(sent[receiver]),
            loss_db=-to_db(self._clear_paths[sender, receiver]),
            rx_gain_dbi=to_db(heard[sender]),
            tx_sector=tx_sector,
            rx_sector=rx_sector,
        )

    def _sent_by(self, node: int, peer: int) -> Sequence[float]:
        if row := self._sent.get((node, peer)):
            return row
        gains = self._aim(self._antennas.sending, node, peer)[1]
        return _keep(self._sent, (node, peer), gains * self._paths[node])

    def _heard_by(self, node: int, peer: int) -> Sequence[float]:
        if row := self._heard.get((node, peer)):
            return row
        return _keep(self._heard, (node, peer), self._aim(self._antennas.receiving, node, peer)[1])

    def _aim(self, antenna: Antenna, node: int, peer: int) -> tuple[str | None, Floats]:
        """The best beam from a node to its peer, and that beam's gain towards every node."""
        directions = self._directions[node]
        beams = antenna.beams(directions[peer : peer + 1])
        gains = antenna.gains(beams, directions, self._antennas.headings_deg[node])
        best = gains[:, peer].argmax()
        return antenna.sector(beams[best]), gains[best]


def _keep(
    rows: dict[tuple[int, int], Sequence[float]],
    key: tuple[int, int],
    row: Floats,
) -> Sequence[float]:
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
    offsets[starts, ends] = np.outer(np.sign(ends - starts), (MIN_DISTANCE_M, 0, 0))
    distances_m[starts, ends] = MIN_DISTANCE_M
    return offsets / distances_m[:, :, None], distances_m
