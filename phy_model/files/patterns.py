"""Antenna patterns as the Talon AD7200 measurements have them: one CSV file for each sector.

A file with a column of tilts is spherical, and any other is planar.
"""

import math
import re
from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from phy_model.channels.codebook import Pattern, Sphere
from phy_model.errors import InputError
from phy_model.files.rows import NOT_MEASURED, Row, column_name, files_in, read_records, read_rows

RECEIVE = "rx"
"""The name of the pattern that a device listens with."""
MAX_FILE_BYTES = 4 * 2**20
MAX_SECTORS = 256

_SECTOR_FILE = re.compile(r"(?:.*_)?(\d{1,9}|rx)\.csv", re.IGNORECASE)
_DEGREES_PER = {"pan_rad": 180 / math.pi, "pan_deg": 1.0}
_TILT_DEGREES_PER = {"tilt_rad": 180 / math.pi, "tilt_deg": 1.0}
_LEVELS = ("snr_mean", "level_db", "snr_norm")
_ROWS_ABOVE_HEADER = 20
_SAME_ARC_DEG = 10.0

Shape = Literal["planar", "spherical"]


def read_patterns(path: Path, shape: Shape | None = None) -> dict[str, Sphere]:
    """By sector: its number without leading zeros, or `rx`. One file is a codebook of one.

    Of a folder with both shapes, the planar files are read unless `shape` says otherwise.
    """
    if not path.is_dir():
        (file,) = _of_shape(path, [path], shape)
        name = _sector_of(file)
        return {name if name and name != RECEIVE else "0": read_pattern(file)}
    files: dict[str, Path] = {}
    for file in _of_shape(path, list(filter(_sector_of, files_in(path))), shape):
        if (name := _sector_of(file)) and files.setdefault(name, file) != file:
            raise InputError(f"{file}: is sector {name}, as {files[name].name} is; remove one")
    if not 1 <= len(files.keys() - {RECEIVE}) <= MAX_SECTORS:
        raise InputError(
            f"{path}: holds {len(files.keys() - {RECEIVE})} sector files; name a folder "
            f"with 1 to {MAX_SECTORS} files such as pattern_planar_default_sector_00.csv"
        )
    patterns = {name: read_pattern(file) for name, file in files.items()}
    _require_equal_extents({files[name]: sphere for name, sphere in patterns.items()})
    return patterns


def read_pattern(path: Path) -> Sphere:
    """Rows may come in any order. A row with no level was not measured."""
    rings_db: dict[float, dict[float, float]] = defaultdict(dict)
    lowest_deg, highest_deg = math.inf, -math.inf
    for row, cells in read_records(path, MAX_FILE_BYTES, _DEGREES_PER, _LEVELS):
        (angle,) = cells.keys() & _DEGREES_PER
        (level,) = cells.keys() & _LEVELS
        angle_deg = row.number(cells[angle], angle, -1000, 1000) * _DEGREES_PER[angle]
        lowest_deg, highest_deg = min(lowest_deg, angle_deg), max(highest_deg, angle_deg)
        if highest_deg - lowest_deg > 360.5:
            raise row.error(
                f"{angle} spans more than a full turn; "
                "name the column pan_rad for radians and pan_deg for degrees"
            )
        if cells[level].lower() in NOT_MEASURED:
            continue
        level_db = row.number(cells[level], level, -300, 300)
        if rings_db[_tilt_deg(row, cells)].setdefault(angle_deg, level_db) != level_db:
            raise row.error(f"{angle} {cells[angle]} already has another level; keep one row")
    sphere = {
        tilt_deg: Pattern(*np.array(sorted(levels_db.items())).T)
        for tilt_deg, levels_db in sorted(rings_db.items())
        if len(levels_db) > 1 or abs(tilt_deg) == 90
    }
    if not any(len(ring.angles_deg) > 1 for ring in sphere.values()):
        where = " at each tilt" if len(rings_db) > 1 else ""
        raise InputError(f"{path}: has fewer than two measured angles{where}; add a row for each")
    if angle == "pan_deg" and _look_like_radians([a for ring in rings_db.values() for a in ring]):
        raise InputError(
            f"{path}: pan_deg runs only from {lowest_deg:.2f} to {highest_deg:.2f}, so these look "
            "like radians; name the column pan_rad"
        )
    return sphere


def _look_like_radians(angles: list[float]) -> bool:
    """They span a quarter turn to a whole one, and are not the round steps of a narrow cut."""
    are_round = all(math.isclose(20 * each, round(20 * each), abs_tol=1e-6) for each in angles)
    return 1.5 < max(angles) - min(angles) < 6.3 and not are_round


def _tilt_deg(row: Row, cells: dict[str, str]) -> float:
    """To a tenth of a degree, so that rounding in the file does not split a ring."""
    for column, degrees_per in _TILT_DEGREES_PER.items():
        if column in cells:
            tilt_deg = round(row.number(cells[column], column) * degrees_per, 1)
            if abs(tilt_deg) > 90:
                raise row.error(
                    f"{column} is {cells[column]}, which is beyond straight up or down; count it "
                    "from the horizon, as tilt_rad for radians and tilt_deg for degrees"
                )
            return tilt_deg
    return 0.0


def _of_shape(source: Path, files: list[Path], shape: Shape | None) -> list[Path]:
    spherical = [file for file in files if _has_tilts(file)]
    planar = [file for file in files if file not in spherical]
    chosen = {"planar": planar, "spherical": spherical, None: planar or spherical}[shape]
    if files and not chosen:
        raise InputError(
            f"{source}: has no {shape} pattern; remove phy.pattern_shape. "
            "A spherical file is one with a column tilt_rad or tilt_deg"
        )
    return chosen


def _has_tilts(file: Path) -> bool:
    rows = islice(read_rows(file, MAX_FILE_BYTES), _ROWS_ABOVE_HEADER)
    return any(column_name(cell) in _TILT_DEGREES_PER for row in rows for cell in row.cells)


def _require_equal_extents(spheres: dict[Path, Sphere]) -> None:
    for what, extent_deg in ("degrees", _arc_deg), ("degrees of tilt", _tilt_range_deg):
        widest_deg = max(map(extent_deg, spheres.values()))
        for file, sphere in spheres.items():
            if extent_deg(sphere) < widest_deg - _SAME_ARC_DEG:
                raise InputError(
                    f"{file}: covers {extent_deg(sphere):.0f} {what} where another sector covers "
                    f"{widest_deg:.0f}, so it seems cut short; copy it again"
                )


def _arc_deg(sphere: Sphere) -> float:
    return max(float(np.ptp(ring.angles_deg)) for ring in sphere.values())


def _tilt_range_deg(sphere: Sphere) -> float:
    return max(sphere) - min(sphere)


def _sector_of(file: Path) -> str | None:
    match = _SECTOR_FILE.fullmatch(file.name)
    if match is None:
        return None
    return str(int(match[1])) if match[1].isdigit() else RECEIVE
