"""How MPMH's gain over FDMAC moves with four things that the paper leaves unstated.

Every combination is run and shown, so none is chosen for its result.
"""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from beamslot.paper.claims import compare
from beamslot.paper.experiments import (
    LOAD,
    MIXES,
    OVERLOAD,
    PROTOCOLS,
    SCHEDULER,
    SHARE,
    Experiment,
    network_settings,
)
from beamslot.paper.report import percent, write_markdown, write_records
from beamslot.scenario.tables.random_room import GBPS_PER_LOAD
from beamslot.sweep.intervals import Estimate
from beamslot.sweep.summary import Sweep

TOP_LOAD = 10
"""The only single load at which the paper states the gain."""
CHOICES: dict[str, list[Any]] = {
    SHARE: [*MIXES],
    "room.pattern": ["random", "ring"],
    OVERLOAD: ["proportional", "fair"],
    "mac.drop_late_at": ["source", "destination"],
}
HEADER = ["Mix", "Flows", "Overload", "Late packets dropped at", *PROTOCOLS.values(), "MPMH's gain"]


class Reading(NamedTuple):
    settings: dict[str, Any]
    carried_loads: dict[str, float | None]
    """By scheduler, the mean over the rooms."""
    gain_percent: Estimate | None

    def as_row(self) -> list[str]:
        """Under `HEADER`."""
        share, *choices = self.settings.values()
        loads = ("-" if load is None else f"{load:.2f}" for load in self.carried_loads.values())
        gain = percent(self.gain_percent) if self.gain_percent else "-"
        return [MIXES[share], *choices, *loads, gain]

    def as_record(self) -> dict[str, Any]:
        gain = self.gain_percent
        return {
            **self.settings,
            **{f"{name}_load": load for name, load in self.carried_loads.items()},
            "gain": gain and gain.mean,
            "gain_low": gain and gain.low,
            "gain_high": gain and gain.high,
        }


def experiment(slots: int) -> Experiment:
    vary = {SCHEDULER: [*PROTOCOLS], **CHOICES}
    return Experiment(vary, {**network_settings(slots), LOAD: TOP_LOAD})


def write_readings(sweep: Sweep, folder: Path, method: str) -> list[Reading]:
    readings = [
        _reading(sweep, dict(zip(CHOICES, values, strict=True)))
        for values in product(*CHOICES.values())
    ]
    write_records(folder / "readings.csv", [reading.as_record() for reading in readings])
    rows = [reading.as_row() for reading in readings]
    write_markdown(folder / "readings.md", f"{method}.", HEADER, rows)
    return readings


def _reading(sweep: Sweep, settings: dict[str, Any]) -> Reading:
    groups = {group.settings[SCHEDULER]: group for group in sweep.select(settings)}
    carried_loads = {}
    for name in PROTOCOLS:
        gbps = groups[name].estimate("throughput_gbps")
        carried_loads[name] = gbps.mean / GBPS_PER_LOAD if gbps else None
    mpmh, fdmac = ({TOP_LOAD: groups[name]} for name in ("mpmh", "fdmac"))
    change = compare(mpmh, fdmac, "delivered", [TOP_LOAD])
    return Reading(settings, carried_loads, change.of_means if change else None)
