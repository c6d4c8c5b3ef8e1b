"""A digest of all that decides a run's result, the release aside.

It covers the contents of the files that a scenario names, not their places, so a study can be moved
or copied. It leaves out keys at their default, so a later release can add keys.
"""

import hashlib
import importlib.util
import json
from functools import lru_cache
from pathlib import Path

from beamslot.scenario import Scenario
from phy_model.errors import InputError
from pnc.schedulers import BUILT_IN, find_scheduler


def fingerprint(scenario: Scenario) -> str:
    content = scenario.model_dump(exclude_defaults=True)
    name = scenario.mac.scheduler
    if name not in BUILT_IN:
        content["mac"]["scheduler"] = [_scheduler_file(name), name.rpartition(":")[2]]
    text = json.dumps(content, sort_keys=True, default=_contents)
    return hashlib.sha256(text.encode()).hexdigest()


def _scheduler_file(name: str) -> Path | None:
    """The file that defines the class. What that file imports is not followed."""
    place = name.rpartition(":")[0]
    if place.endswith(".py"):
        return Path(place)
    module = importlib.util.find_spec(find_scheduler(name).__module__)
    return Path(module.origin) if module and module.origin and module.has_location else None


def _contents(path: Path) -> object:
    try:
        if path.is_dir():
            return {each.name: each for each in path.iterdir() if not each.name.startswith(".")}
        status = path.stat()
        return _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Correct the path.") from None


@lru_cache(maxsize=4096)
def _digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
