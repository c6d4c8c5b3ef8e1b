"""A digest of all that decides a run's result, the release aside.

It covers the contents of the files that a scenario names, not their places, so a study can be moved
or copied. It leaves out keys at their default, so a later release can add keys.
"""

import hashlib
import importlib.util
import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from beamslot.scenario import Scenario
from phy_model.errors import InputError
from phy_model.own_classes import ClassName, load_class
from pnc.schedulers import find_scheduler, is_built_in


def fingerprint(scenario: Scenario) -> str:
    content = _with_code(scenario.model_dump(exclude_defaults=True))
    _count_overload_as_release_0_1_did(content, scenario)
    name = scenario.mac.scheduler
    if not is_built_in(name) and not isinstance(name, ClassName):  # an entry point
        content["mac"]["scheduler"] = [_file_of(find_scheduler(name)), name]
    text = json.dumps(content, sort_keys=True, default=_contents)
    return hashlib.sha256(text.encode()).hexdigest()


def _count_overload_as_release_0_1_did(content: dict[str, Any], scenario: Scenario) -> None:
    """Its only rule was `proportional`, so that is the one that is left out."""
    mac = content.pop("mac", {}) | {"overload": scenario.mac.overload}
    if mac["overload"] == "proportional":
        del mac["overload"]
    if mac:
        content["mac"] = mac


def _with_code(value: Any) -> Any:
    """Each user's class is replaced by its code."""
    match value:
        case dict():
            return {key: _with_code(item) for key, item in value.items()}
        case list() | tuple():
            return [_with_code(item) for item in value]
        case ClassName():
            place, _, class_name = value.rpartition(":")
            if not value.is_loadable:
                return [value.digest, class_name]
            is_file = place.endswith(".py")
            file = Path(place) if is_file else _file_of(load_class(value, object, "class"))
            return [file, class_name]
    return value


def _file_of(kind: type) -> Path | None:
    module = importlib.util.find_spec(kind.__module__)
    return Path(module.origin) if module and module.origin and module.has_location else None


def _contents(path: Path) -> object:
    with _naming(path):
        if path.is_dir():
            return {each.name: each for each in path.iterdir() if not each.name.startswith(".")}
    return file_digest(path)


def file_digest(path: Path) -> str:
    with _naming(path):
        status = path.stat()
        return _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Correct the path.") from None


@lru_cache(maxsize=4096)
def _digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
