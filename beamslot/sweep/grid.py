"""Which points a sweep has, from `--vary` and `--seeds`, and the check of each before any runs."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice, product
from pathlib import Path
from typing import Any

from msgspec import Struct

from beamslot.scenario import Scenario, ScenarioLike, load_scenario
from beamslot.scenario.assemble import build_setup, find_scheduler_of, require_end
from beamslot.scenario.durations import MICROSECONDS
from beamslot.scenario.reader.settings import parse_value, split_setting
from beamslot.scenario.tables.base import as_document
from beamslot.scenario.traffic import read_supplies, try_supplies
from beamslot.sweep.files_read import digest_of, room_files
from beamslot.sweep.fingerprint import fingerprint
from beamslot.sweep.packed import PackedScenario
from beamslot.sweep.point import RELEASE, Task, identity, label, show
from phy_model.errors import InputError
from phy_model.own_classes import ClassName

MAX_POINTS = 100_000

_NUMBER = r"\s*([-+]?\d{1,18}(?:\.\d{1,18})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_UNIT = re.compile(rf"(?<=\d) ?({'|'.join(MICROSECONDS)}|[µμ]s)\b")
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


class Grid(Struct, frozen=True):
    vary: dict[str, list[Any]]
    seeds: list[int]

    def settings(self) -> Iterator[dict[str, Any]]:
        for values in product(*self.vary.values()):
            yield dict(zip(self.vary, values, strict=True))


class Base:
    """The scenario, and the settings that every point shares."""

    def __init__(self, source: ScenarioLike, settings: Sequence[str] | Mapping[str, Any]) -> None:
        self.source = source
        self.settings = dict(settings if isinstance(settings, Mapping) else map(_pair, settings))
        self._schedulers: set[str] = set()
        self._sources: set[str] = set()
        self._classes: dict[str, ClassName] = {}

    def storable(self, values: Iterable[Any]) -> list[Any]:
        """The values as they will read back from the stored sweep. A class becomes its name."""
        return list(json.loads(json.dumps(list(values), default=self._plain)))

    def load(self, varied: Mapping[str, Any]) -> Scenario:
        shared = {key: value for key, value in self.settings.items() if key not in varied}
        try:
            return load_scenario(self.source, shared | self._with_classes(dict(varied)))
        except InputError as error:
            raise _at(varied, error) from None

    def task(self, settings: dict[str, Any], seed: int, folder: Path) -> Task:
        scenario = self.load({**settings, "seed": seed})
        try:
            require_end(scenario)
            room_digest = digest_of(room_files(scenario))
            scheduler = repr((scenario.mac.scheduler, scenario.mac.options))
            if scheduler not in self._schedulers:
                find_scheduler_of(scenario)
                self._schedulers.add(scheduler)
            sources = repr([(flow.traffic, flow.options, flow.file) for flow in scenario.flows])
            if sources not in self._sources:
                try_supplies(read_supplies(scenario), build_setup(scenario))
                self._sources.add(sources)
            return Task(
                settings,
                PackedScenario(scenario),
                fingerprint(scenario),
                RELEASE,
                room_digest,
                folder.absolute(),
            )
        except InputError as error:
            raise _at({**settings, "seed": seed}, error) from None

    def _plain(self, value: Any) -> object:
        if isinstance(value, type):
            name = ClassName.of(value)
            return self._classes.setdefault(name, name)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if (plain := as_document(value)) is not value:
            return plain
        raise InputError(
            f"{value!r} is no value of a scenario; give a number, text, a list, a table or a class"
        )

    def _with_classes(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._with_classes(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._with_classes(item) for item in value]
        return self._classes.get(value, value) if isinstance(value, str) else value


def parse_vary(options: Sequence[str]) -> dict[str, list[Any]]:
    """Each option is KEY=A,B,C. An item may be a range, FIRST..LAST or FIRST..LAST:STEP."""
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        items = _split(text)
        try:
            if not key or not all(items):
                raise InputError("write KEY=A,B,C or KEY=FIRST..LAST, with no value left empty")
            if key in vary:
                raise InputError(f"{key} is varied twice; give all its values in one --vary")
            vary[key] = [value for item in items for value in _values(item)]
        except InputError as error:
            raise InputError(f"--vary {option}: {error}") from None
    return vary


def make_grid(
    base: Base, vary: Mapping[str, Iterable[Any]], seeds: int | Iterable[int] | None
) -> Grid:
    axes = {key: _axis(base, key, values) for key, values in vary.items()}
    for key in axes:
        if key in base.settings:
            raise InputError(f"{key} is given to both --set and --vary; drop one")
    if "seed" in axes:
        if seeds is not None:
            raise InputError("--vary seed and --seeds both choose the seeds; drop one")
        seeds = axes.pop("seed")
    first = {key: values[0] for key, values in axes.items()}
    if not isinstance(seeds, Iterable):
        if seeds is not None and seeds < 1:
            raise InputError(f"--seeds is {seeds}: give 1 or more")
        start = base.load(first).seed
        seeds = range(start, start + (seeds or 1))
    listed = _axis(base, "seed", seeds)
    if (count := len(listed) * math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"{count:,} points are more than a sweep's {MAX_POINTS:,}; split it")
    return Grid(axes, [base.load({**first, "seed": seed}).seed for seed in listed])


def _axis(base: Base, key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{key}: give a list of values to vary, not {values!r}")
    axis = base.storable(islice(values, MAX_POINTS + 1))
    if not 1 <= len(axis) <= MAX_POINTS:
        raise InputError(f"{key}: give from 1 to {MAX_POINTS:,} values")
    seen = set()
    for value in axis:
        if (name := identity({key: value}, 0)) in seen:
            raise InputError(f"{key} has the value {show(value)} twice; give it once")
        seen.add(name)
    return axis


def _pair(setting: str) -> tuple[str, object]:
    try:
        return split_setting(setting)
    except InputError as error:
        raise InputError(f"--set {setting}: {error}") from None


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def _values(item: str) -> list[Any]:
    units = set(_UNIT.findall(item))
    if units and _RANGE.fullmatch(numbers := _UNIT.sub("", item)):
        if len(units) > 1:
            raise InputError("write a range of times in one unit, as in 10ms..50ms:10ms")
        (unit,) = units
        return [f"{number} {unit}" for number in _values(numbers)]
    match = _RANGE.fullmatch(item)
    if not match:
        return [parse_value(item)]
    first, last, step = map(Decimal, match.groups("1"))  # exact, so 0.1..0.3:0.1 ends at 0.3
    if not step or not 0 <= (last - first) / step < MAX_POINTS:
        raise InputError(
            f"the step must lead from {first} to {last} in under {MAX_POINTS:,} values"
        )
    kind = float if "." in f"{first}{step}" else int
    return [kind(first + step * index) for index in range(int((last - first) / step) + 1)]


def _at(settings: Mapping[str, Any], error: InputError) -> InputError:
    return InputError(f"at {label(settings)}: {error}") if settings else error
