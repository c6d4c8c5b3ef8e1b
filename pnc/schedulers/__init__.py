"""Finds a scheduler by name. Importing this package imports no scheduler and no solver."""

from difflib import get_close_matches
from typing import TYPE_CHECKING

from phy_model.errors import InputError
from phy_model.own_classes import construct, load_class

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
_BASELINES = {
    "tdma": "pnc.schedulers.tdma:Tdma",
    "two-hop": "pnc.schedulers.two_hop:TwoHop",
    "best-path": "pnc.schedulers.best_path:BestPath",
}
_CLASSES |= _BASELINES
BUILT_IN: tuple[str, ...] = tuple(_CLASSES)


def is_built_in(name: str) -> bool:
    """The baselines' names were free in release 0.1, so a package that took one keeps it."""
    if name not in _BASELINES:
        return name in _CLASSES
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP).names
    return name not in {each.lower().replace("_", "-") for each in installed}


def make_scheduler(name: str, settings: "SchedulerSettings") -> "Scheduler":
    """One run's instance of the scheduler of that name."""
    return construct(find_scheduler(name), settings, {}, "scheduler")


def find_scheduler(name: str) -> "type[Scheduler]":
    """Resolve a built-in name, `file.py:Class`, `package.module:Class` or an entry point."""
    from pnc.schedule import Scheduler

    if ":" not in name:
        name = _CLASSES[name.lower()] if is_built_in(name.lower()) else _entry_point(name)
    return load_class(name, Scheduler, "scheduler")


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
