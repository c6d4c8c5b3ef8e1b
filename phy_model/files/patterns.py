"""Antenna patterns as the Talon AD7200 measurements have them: one CSV file for each sector."""

import math
import re
from pathlib import Path

import numpy as np

from phy_model.channels.antennas import Pattern
from phy_model.errors import InputError
from phy_model.files.rows import NOT_MEASURED, files_in, read_records

RECEIVE = "rx"
"""The name of the pattern that a device listens with."""
MAX_FILE_BYTES = 4 * 2**20
MAX_SECTORS = 256

_SECTOR_FILE = re.compile(r"(?:.*_)?(\d{1,9}|rx)\.csv", re.IGNORECASE)
_DEGREES_PER = {"pan_rad": 180 / math.pi, "pan_deg": 1.0}
_LEVELS = ("snr_mean", "level_db")
_SAME_ARC_DEG = 10.0


def read_patterns(path: Path) -> dict[str, Pattern]:
    """By sector: its number without leading zeros, or `rx`. One file is a codebook of one."""
    if not path.is_dir():
        name = _sector_of(path)
        return {name if name and name != RECEIVE else "0": read_pattern(path)}
    files: dict[str, Path] = {}
    for file in files_in(path):
        if (name := _sector_of(file)) and files.setdefault(name, file) != file:
            raise InputError(f"{file}: is sector {name}, as {files[name].name} is; remove one")
    if not 1 <= len(files.keys() - {RECEIVE}) <= MAX_SECTORS:
        raise InputError(
            f"{path}: holds {len(files.keys() - {RECEIVE})} sector files; name a folder "
            f"with 1 to {MAX_SECTORS} files such as pattern_planar_default_sector_00.csv"
        )
    patterns = {name: read_pattern(file) for name, file in files.items()}
    arcs_deg = {name: float(np.ptp(each.angles_deg)) for name, each in patterns.items()}
    for name, arc_deg in arcs_deg.items():
        if arc_deg < max(arcs_deg.values()) - _SAME_ARC_DEG:
            raise InputError(
                f"{files[name]}: covers {arc_deg:.0f} degrees where another sector covers "
                f"{max(arcs_deg.values()):.0f}, so it seems cut short; copy it again"
            )
    return patterns


def read_pattern(path: Path) -> Pattern:
    """Rows may come in any order. A row with no level was not measured."""
    levels_db: dict[float, float] = {}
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
        if levels_db.setdefault(angle_deg, level_db) != level_db:
            raise row.error(f"{angle} {cells[angle]} already has another level; keep one row")
    if len(levels_db) < 2:
        raise InputError(f"{path}: has fewer than two measured angles; add a row for each")
    angles_deg = sorted(levels_db)
    return Pattern(np.array(angles_deg), np.array([levels_db[each] for each in angles_deg]))


def _sector_of(file: Path) -> str | None:
    match = _SECTOR_FILE.fullmatch(file.name)
    if match is None:
        return None
    return str(int(match[1])) if match[1].isdigit() else RECEIVE
