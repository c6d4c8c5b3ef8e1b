"""What it takes to carry on with a sweep that beamslot 0.1 began.

Under `mac.overload = "proportional"`, today's runs repeat that release's to the packet. The
exceptions are the figures that have been corrected since.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

from beamslot.scenario import Scenario
from beamslot.sweep import store
from beamslot.sweep.grid import Base, Grid
from beamslot.sweep.point import Point, Task

FIRST_RELEASE = "0.1.0"
_UNIFORM_BYTES_PER_SLOT = 500
"""What that release gave `fdmac-ur`, however long a slot was."""


def began_before_fair_sharing(folder: Path, base: Base, grid: Grid) -> bool:
    """Whether the folder has points from before 0.2, and the caller chooses no rule."""
    if "overload" in base.load(next(grid.settings())).mac.model_fields_set:
        return False
    return any(
        point.release.startswith(("0.0.", "0.1."))
        and point.result
        and point.result.overload == "proportional"
        for point in store.read_points(folder).values()
    )


def outdated_figures(points: Mapping[str, Point], tasks: Mapping[str, Task]) -> list[str]:
    """What these stored points have wrong, in a user's words."""
    old = (tasks[name] for name, point in points.items() if point.release == FIRST_RELEASE)
    return sorted({figure for task in old for figure in _corrected_in(task.scenario.unpack())})


def _corrected_in(scenario: Scenario) -> Iterator[str]:
    at_1_gbps = scenario.phy.slot_timing.bytes_per_slot(1.0)
    if scenario.mac.scheduler == "fdmac-ur" and at_1_gbps != _UNIFORM_BYTES_PER_SLOT:
        yield "the rate of fdmac-ur"
    if any(flow.multipath is False for flow in scenario.flows):
        yield "the capacity bound of a flow with multipath = false"
