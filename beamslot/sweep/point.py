"""One point of a sweep: a scenario with one value for each varied key, and one seed."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

import beamslot
from beamslot.display.logs import collecting_warnings
from beamslot.results.result import Result
from beamslot.sweep.capacity import Capacity, compare_with_bound
from beamslot.sweep.files_read import FileRead, Watcher, digest_of, room_files
from beamslot.sweep.fingerprint import fingerprint
from beamslot.sweep.packed import PackedScenario

RELEASE = version("beamslot")
_MOST_WARNINGS = 20


class Point(Struct, frozen=True, kw_only=True):
    """A point that has run. It has either a result or an error."""

    settings: dict[str, Any]
    """The varied keys alone."""
    seed: int
    fingerprint: str
    release: str
    result: Result | None = None
    capacity: Capacity | None = None
    error: str | None = None
    room_digest: str | None = None
    """Of the files that the room was built from. Release 0.1.0 did not store it."""
    other_files: list[FileRead] = []
    """What else the run read, such as the modules that a user's scheduler imports."""
    warnings: list[str] = []


class Task(NamedTuple):
    """A point that is checked and ready to run."""

    settings: dict[str, Any]
    scenario: PackedScenario
    fingerprint: str
    release: str
    room_digest: str
    sweep_folder: Path

    @property
    def seed(self) -> int:
        return self.scenario.seed

    def failed(self, error: str) -> Point:
        return replace(self.as_point(), error=error)

    def as_point(self) -> Point:
        """With neither a result nor an error yet."""
        return Point(
            settings=self.settings,
            seed=self.seed,
            fingerprint=self.fingerprint,
            release=self.release,
            room_digest=self.room_digest,
        )


def run_point(task: Task, watcher: Watcher) -> Point:
    """Whatever goes wrong becomes the point's error."""
    if task.release != RELEASE:
        return task.failed(f"the worker has beamslot {RELEASE}: install {task.release} there")
    try:
        with collecting_warnings() as warnings:
            point = _simulate(task, watcher)
    except Exception as error:
        return task.failed(f"{type(error).__name__}: {error}")
    return replace(point, warnings=list(dict.fromkeys(warnings))[:_MOST_WARNINGS])


def _simulate(task: Task, watcher: Watcher) -> Point:
    scenario = task.scenario.unpack()
    with watcher.watching() as opened:
        result = beamslot.simulate(scenario)
    if result.status != "complete":
        return task.failed(result.error or f"the run was {result.status}")
    of_room = room_files(scenario) if task.room_digest else []
    if (fingerprint(scenario), digest_of(of_room)) != (task.fingerprint, task.room_digest):
        return task.failed("a file that the scenario names differs from when the sweep began")
    return replace(
        task.as_point(),
        result=result,
        capacity=compare_with_bound(scenario, result),
        other_files=watcher.describe(opened - set(of_room), task.sweep_folder),
    )


def identity(settings: Mapping[str, Any], seed: int) -> str:
    """The same whatever the order of the keys, and for 2 as for 2.0."""
    whole = {
        key: int(value) if isinstance(value, float) and value.is_integer() else value
        for key, value in settings.items()
    }
    return json.dumps([whole, seed], sort_keys=True)


def show(value: object) -> str:
    """A value much as it is written on the command line."""
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def label(settings: Mapping[str, Any], seed: int | None = None) -> str:
    named = settings if seed is None else {**settings, "seed": seed}
    return ", ".join(f"{key}={show(value)}" for key, value in named.items())
