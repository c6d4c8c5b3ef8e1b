"""A sweep's folder, format 1: `sweep.json` names the grid, and `points/` has a file for each point.

Files are replaced atomically, so a kill loses only the points that were running. Every later
release must read this format: add fields with defaults, and never change or remove one.
"""

import hashlib
import json
import shutil
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from beamslot.results.folder import SWEEP_MANIFEST, write_atomically
from beamslot.sweep.grid import Grid
from beamslot.sweep.point import Point, identity
from beamslot.sweep.summary import Sweep
from phy_model.errors import InputError

FORMAT = 1
OUTPUTS = ("points", "plots", "points.csv", "flows.csv", "means.csv", "differences.csv")

Stored = TypeVar("Stored")


def load_sweep(folder: str | Path) -> Sweep:
    """The points stored so far of the grid that was last asked for."""
    grid = read_grid(Path(folder))
    if grid is None:
        raise InputError(f"{folder} has no {SWEEP_MANIFEST}: give the --out folder of a sweep")
    stored = read_points(Path(folder))
    names = [identity(settings, seed) for settings in grid.settings() for seed in grid.seeds]
    points = [stored[name] for name in names if name in stored]
    return Sweep(grid.vary, points, reused=len(points))


def read_grid(folder: Path) -> Grid | None:
    path = folder / SWEEP_MANIFEST
    return _read(path, Grid) if path.exists() else None


def read_points(folder: Path) -> dict[str, Point]:
    """By `identity`. A damaged file counts as a point that has not been run."""
    points = {}
    for path in (folder / "points").glob("[!.]*.json"):
        try:
            point = _read(path, Point)
        except _Damaged:
            continue
        points[identity(point.settings, point.seed)] = point
    return points


def clear(folder: Path) -> None:
    """Remove an earlier sweep, and nothing else. Its manifest stays until the next replaces it."""
    for path in (folder / name for name in OUTPUTS):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def write_grid(folder: Path, grid: Grid) -> None:
    try:
        _write(folder / SWEEP_MANIFEST, grid)
        (folder / "points").mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Choose another --out."
        ) from None


def write_point(folder: Path, point: Point) -> None:
    name = hashlib.sha256(identity(point.settings, point.seed).encode()).hexdigest()[:20]
    _write(folder / "points" / f"{name}.json", point)


class _Damaged(InputError):
    pass


def _write(path: Path, content: msgspec.Struct) -> None:
    # Through `json`, which keeps a setting of inf where msgspec would write null.
    write_atomically(path, json.dumps({"format": FORMAT, **msgspec.to_builtins(content)}).encode())


def _read(path: Path, kind: type[Stored]) -> Stored:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        if content["format"] <= FORMAT:
            return msgspec.convert(content, kind)
    except (ValueError, KeyError, TypeError) as error:
        raise _Damaged(
            f"{path} is damaged, or is not a sweep's ({error}). Choose another --out."
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(
        f"{path} has format {content['format']}, from a later release: upgrade beamslot to open it"
    )
