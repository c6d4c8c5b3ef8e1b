"""One point of a sweep: a scenario with one value for each varied key, and one seed."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from msgspec import Struct

import beamslot
from beamslot.results.result import Result
from beamslot.scenario import Scenario
from beamslot.sweep.capacity import Capacity, compare_with_bound
from beamslot.sweep.fingerprint import fingerprint

RELEASE = version("beamslot")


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


class Task(NamedTuple):
    """A point that is checked and ready to run."""

    settings: dict[str, Any]
    scenario: Scenario
    fingerprint: str
    release: str

    @property
    def seed(self) -> int:
        return self.scenario.seed

    def failed(self, error: str) -> Point:
        return self.ended(error=error)

    def ended(self, **outcome: Any) -> Point:
        return Point(
            settings=self.settings,
            seed=self.seed,
            fingerprint=self.fingerprint,
            release=self.release,
            **outcome,
        )


def run_point(task: Task) -> Point:
    """Whatever goes wrong becomes the point's error."""
    if task.release != RELEASE:
        return task.failed(f"the worker has beamslot {RELEASE}: install {task.release} there")
    try:
        result = beamslot.simulate(task.scenario)
        if result.status != "complete":
            return task.failed(result.error or f"the run was {result.status}")
        if fingerprint(task.scenario) != task.fingerprint:
            return task.failed("a file that the scenario names differs from when the sweep began")
        return task.ended(result=result, capacity=compare_with_bound(task.scenario, result))
    except Exception as error:
        return task.failed(f"{type(error).__name__}: {error}")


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
