"""Runs a sweep: checks every point, runs those that are not stored yet, writes tables and plots.

The folder is not touched until every point has been checked. A stored point is reused only if the
scenario, with every file that its run read, is still the one that produced it.
"""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from beamslot.display.logs import collecting_warnings
from beamslot.results.folder import lock_folder
from beamslot.scenario import ScenarioLike
from beamslot.sweep import store
from beamslot.sweep.first_release import FIRST_RELEASE, began_before_fair_sharing, outdated_figures
from beamslot.sweep.grid import Base, Grid, make_grid
from beamslot.sweep.point import RELEASE, Point, Task, identity, label
from beamslot.sweep.summary import Sweep
from beamslot.sweep.tables import write_tables
from beamslot.sweep.workers import run_here, run_on_dask
from phy_model.errors import InputError, StoreError

Progress = Callable[[int, int, int], None]
"""Is told how many points have ended, how many of those failed, and how many there are."""

_REMEDY = "Choose another --out, or add --overwrite to discard it."
_OVERLOAD = "mac.overload"

_log = logging.getLogger(__name__)


class _Warnings:
    """Points tend to warn alike, so of warnings that differ only in numbers, the first is said."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._kinds: set[str] = set()

    def say(self, warning: str) -> None:
        self._is_new(warning)
        self._warn(warning)

    def of_point(self, point: Point) -> None:
        for warning in filter(self._is_new, point.warnings):
            self._warn(f"first at {label(point.settings, point.seed)}: {warning}")

    def _is_new(self, warning: str) -> bool:
        kind = re.sub(r"\d+", "", warning)
        is_new = kind not in self._kinds
        self._kinds.add(kind)
        return is_new


def run_sweep(
    source: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    out: str | Path,
    seeds: int | Iterable[int] | None = None,
    settings: Sequence[str] | Mapping[str, Any] = (),
    workers: int | None = None,
    dask: str | None = None,
    overwrite: bool = False,
    plots: bool = True,
    progress: Progress | None = None,
    warn: Callable[[str], None] | None = None,
) -> Sweep:
    """Simulate every combination of the values in `vary`, once for each seed.

    `seeds` lists them, or counts them from the scenario's own. A point that fails is in the
    answer's `failed`, and is tried again by the next call.
    """
    if workers is not None and dask is not None:
        raise InputError("--workers counts local processes, so it does not go with --dask")
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}: give 1 or more")
    folder, base = Path(out), Base(source, settings)
    grid = make_grid(base, vary, seeds)
    warnings = _Warnings(warn or _log.warning)
    if not overwrite and began_before_fair_sharing(folder, base, grid):
        base.settings[_OVERLOAD] = "proportional"
        warnings.say(
            f"{folder} was begun before beamslot 0.2, so it keeps "
            f'{_OVERLOAD} = "proportional". For fair sharing, choose another --out'
        )
    tasks = _checked_tasks(folder, base, grid, warnings)

    with lock_folder(folder):
        points = _reusable(folder, base, grid, tasks, overwrite)
        reused = len(points)
        for figure in outdated_figures(points, tasks):
            warnings.say(
                f"{folder} has points of beamslot 0.1, and {figure} has been corrected since. "
                "Add --overwrite to run them again"
            )
        if overwrite:
            store.clear(folder)
        store.write_grid(folder, grid)
        # Seed by seed, so that a sweep that is cut short has covered the grid evenly.
        missing = sorted(
            (task for name, task in tasks.items() if name not in points), key=lambda task: task.seed
        )

        def so_far() -> Sweep:
            return Sweep(grid.vary, [points[name] for name in tasks if name in points], reused)

        try:
            _run_missing(missing, workers, dask, points, folder, progress, warnings)
            write_tables(sweep := so_far(), folder)
            if plots:
                from beamslot.sweep.plots import write_plots

                write_plots(sweep, folder / "plots")
        except StoreError as error:
            error.result = so_far()
            raise
    return sweep


def _checked_tasks(folder: Path, base: Base, grid: Grid, warnings: _Warnings) -> dict[str, Task]:
    """By `identity`, in the grid's order."""
    with collecting_warnings() as doubts:
        tasks = {
            identity(settings, seed): base.task(settings, seed, folder)
            for settings in grid.settings()
            for seed in grid.seeds
        }
    doubts += [each for task in tasks.values() for each in task.scenario.warnings]
    for doubt in dict.fromkeys(doubts):
        warnings.say(doubt)
    return tasks


def _run_missing(
    missing: Sequence[Task],
    workers: int | None,
    dask: str | None,
    points: dict[str, Point],
    folder: Path,
    progress: Progress | None,
    warnings: _Warnings,
) -> None:
    """Adds each point to `points`, and to the folder, as it ends."""
    failed, total = 0, len(points) + len(missing)
    if progress:
        progress(len(points), failed, total)
    if not missing:
        return
    ending = run_here(missing, workers) if dask is None else run_on_dask(missing, dask)
    with closing(ending):
        for point in ending:
            points[identity(point.settings, point.seed)] = point
            store.write_point(folder, point)
            warnings.of_point(point)
            failed += point.error is not None
            if progress:
                progress(len(points), failed, total)


def _reusable(
    folder: Path, base: Base, grid: Grid, tasks: Mapping[str, Task], overwrite: bool
) -> dict[str, Point]:
    """The grid's points that are stored. Refuses a folder that holds anything else by our names."""
    earlier = store.read_grid(folder)
    if earlier is None:
        for path in (folder / name for name in store.OUTPUTS):
            if path.exists():
                raise InputError(
                    f"{path} is not a sweep's, and is in the way. Choose another --out."
                )
    if earlier is None or overwrite:
        return {}
    stored = {name: point for name, point in store.read_points(folder).items() if point.result}
    if stored and set(earlier.vary) != set(grid.vary):
        keys = ", ".join(earlier.vary) or "seeds alone"
        raise InputError(f"{folder} holds a sweep over {keys}. {_REMEDY}")
    for name, point in stored.items():
        try:
            task = tasks.get(name) or base.task(point.settings, point.seed, folder)
        except InputError:
            continue  # a value that was dropped from the grid, along with its file
        _require_unchanged(point, task, folder)
    points = {name: stored[name] for name in tasks if name in stored}
    others = {point.release for point in points.values()} - {RELEASE, FIRST_RELEASE}
    if others and len(points) < len(tasks):
        raise InputError(
            f"{folder} holds a sweep from beamslot {min(others)}, and points from {RELEASE} might "
            f"not compare with it. Finish it with that release. {_REMEDY}"
        )
    return points


def _require_unchanged(point: Point, task: Task, folder: Path) -> None:
    """The task must be the very one that made the stored point."""
    name = label(point.settings, point.seed)
    if task.fingerprint != point.fingerprint or point.room_digest not in (None, task.room_digest):
        raise InputError(
            f"{folder} holds a sweep of another scenario: the scenario, a --set, or a file "
            f"that they lead to has changed since {name} ran. {_REMEDY}"
        )
    for file in point.other_files:
        if changed := file.changed_at(folder):
            raise InputError(
                f"{folder} holds a sweep of another scenario: {changed} has changed since "
                f"{name} read it. {_REMEDY}"
            )
