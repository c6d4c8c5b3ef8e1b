"""Finds a scheduler by name. Importing this package imports no scheduler and no solver."""

import importlib
import importlib.util
import inspect
import sys
import traceback
import zlib
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from phy_model.errors import InputError

if TYPE_CHECKING:
    from pnc.schedule import Scheduler, SchedulerSettings

ENTRY_POINT_GROUP = "beamslot.schedulers"

_CLASSES = {
    "mpmh": "pnc.schedulers.mpmh:Mpmh",
    "fdmac": "pnc.schedulers.fdmac:Fdmac",
    "fdmac-ur": "pnc.schedulers.fdmac:FdmacUniformRate",
    "optimal": "pnc.schedulers.optimal:Optimal",
    "pipelined": "pnc.schedulers.pipelined:Pipelined",
}
BUILT_IN: tuple[str, ...] = tuple(_CLASSES)


def make_scheduler(name: str, settings: "SchedulerSettings") -> "Scheduler":
    """One run's instance of the scheduler of that name."""
    kind = find_scheduler(name)
    remedy = "its __init__ must take the settings and pass them to super().__init__"
    try:
        scheduler = kind(settings)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"scheduler {name!r}: {kind.__name__}(settings) failed with {described(error)}; "
            + remedy
        ) from error
    if getattr(scheduler, "settings", None) != settings:
        raise InputError(f"scheduler {name!r} has not kept its settings; {remedy}")
    return scheduler


def find_scheduler(name: str) -> "type[Scheduler]":
    """Resolve a built-in name, `file.py:Class`, `package.module:Class` or an entry point."""
    from pnc.schedule import Scheduler

    target = name if ":" in name else _CLASSES.get(name.lower()) or _entry_point(name)
    place, _, class_name = target.rpartition(":")
    try:
        module = _load_file(place) if place.endswith(".py") else importlib.import_module(place)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"scheduler {name!r}: importing {place} failed with {type(error).__name__}: {error}; "
            "correct the name or that code, or install what it needs"
        ) from error
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, Scheduler)):
        offered = [
            key
            for key, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, Scheduler) and value is not Scheduler
        ]
        remedy = f"use {' or '.join(offered)}" if offered else "define one there"
        raise InputError(
            f"scheduler {name!r}: {place} has no subclass of beamslot.Scheduler "
            f"called {class_name!r}; {remedy}"
        )
    if inspect.isabstract(found):
        raise InputError(f"scheduler {name!r}: give {class_name} a method schedule(self, problem)")
    return found


def described(error: BaseException) -> str:
    """With the outermost and the innermost call below the one that caught it."""
    calls = traceback.extract_tb(error.__traceback__)[1:]
    places = [f"{call.filename}, line {call.lineno}" for call in calls[:1] + calls[1:][-1:]]
    what = (
        "it called exit()" if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
    )
    return what + (f" ({', then '.join(places)})" if places else "")


def _entry_point(name: str) -> str:
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP)
    for entry in installed:
        if entry.name.lower() == name.lower():
            return f"{entry.module}:{entry.attr}"
    known = [*BUILT_IN, *sorted(installed.names)]
    close = get_close_matches(name.lower(), known, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(
        f"there is no scheduler {name!r}{hint}; use one of {', '.join(known)}, "
        "or your own as file.py:Class or package.module:Class"
    )


def _load_file(place: str) -> ModuleType:
    path = Path(place).expanduser().resolve()
    # Named by its whole path, so that a file called random.py shadows nothing.
    module_name = f"beamslot_scheduler_{zlib.crc32(bytes(path)):08x}"
    spec = importlib.util.spec_from_file_location(module_name, path)
    if not path.is_file() or spec is None:
        raise InputError(f"there is no scheduler file {path}; correct the path before the colon")
    source = path.read_bytes()
    utf16 = source.startswith((b"\xff\xfe", b"\xfe\xff"))
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    exec(compile(source.decode("utf-16") if utf16 else source, path, "exec"), vars(module))
    return module
