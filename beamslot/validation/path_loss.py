"""The default path loss, beside Terragraph channel sounders flown on two drones.

The data set is GPL-3.0, so the user supplies it: `dataset.csv` of
wineslab/uav-to-uav-60-ghz-channel-model.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamslot.scenario.tables.phy import Phy
from phy_model.channels.model import ChannelModel, ChannelSettings, Paths
from phy_model.errors import InputError
from phy_model.files.rows import NOT_MEASURED, read_records

_MAX_FILE_BYTES = 2**26
_PLACES = ("dataset.csv", "terragraph-uav-60ghz/dataset.csv")


class PathLoss(NamedTuple):
    distance_m: float
    altitude_m: float
    measured_db: float
    """The least over all beam pairs, which is that of the best-aimed one."""

    @property
    def error_db(self) -> float:
        """Positive where the model is the more hopeful."""
        return self.measured_db - model_loss_db(self.distance_m)


def model_loss_db(distance_m: float) -> float:
    """Asked of the channel that a scenario has by default."""
    phy = Phy()
    channel = ChannelModel(ChannelSettings(phy.reference_loss_db, phy.path_loss_exponent))
    positions_m = np.array([[0, 0, 0], [distance_m, 0, 0]], float)
    path = Paths(np.array([0]), np.array([1]), np.array([distance_m]), positions_m)
    return float(np.asarray(channel.path_loss_db(path)).item())


def compare_path_loss(folder: Path) -> list[PathLoss]:
    path = next((folder / place for place in _PLACES if (folder / place).is_file()), None)
    if path is None:
        raise InputError(
            f"{folder}: has no dataset.csv; name a copy of the repository "
            "github.com/wineslab/uav-to-uav-60-ghz-channel-model"
        )
    least_db: dict[tuple[float, float], float] = {}
    columns = ["distance"], ["altitude"], ["path_loss"]
    for row, cells in read_records(path, _MAX_FILE_BYTES, *columns):
        if cells["path_loss"].lower() not in NOT_MEASURED:
            distance_m = row.number(cells["distance"], "distance", 0.1, 1e6)
            geometry = distance_m, row.number(cells["altitude"], "altitude")
            loss_db = row.number(cells["path_loss"], "path_loss", 0, 300)
            least_db[geometry] = min(loss_db, least_db.get(geometry, math.inf))
    if not least_db:
        raise InputError(f"{path}: has no row with a path_loss; use the whole data set")
    return [PathLoss(*geometry, loss_db) for geometry, loss_db in sorted(least_db.items())]
