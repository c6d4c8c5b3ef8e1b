"""Stored runs as a report needs them. Only `result.json` is required: a lack becomes a note."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from beamslot.report.blockages import Blockage, find_blockages
from beamslot.report.floor import Floor
from beamslot.results.folder import RESULT, SCENARIO, TRACE, load_result, load_run
from beamslot.results.result import Result
from beamslot.results.trace import Courses, Trace
from beamslot.scenario import Scenario, load_scenario
from phy_model.errors import InputError


@dataclass(frozen=True)
class Run:
    label: str
    result: Result
    trace: Trace
    scenario: Scenario | None
    floor: Floor
    notes: list[str]

    @cached_property
    def blockages(self) -> list[Blockage]:
        return find_blockages(self.result, self.floor.names, self.floor.room)

    @property
    def cuts_a_frame_short(self) -> bool:
        return self.result.queued > 0 and self.result.status == "complete"

    @property
    def ended_early(self) -> bool:
        """Real traffic with no set length can end only by being stopped."""
        open_ended = (
            self.scenario is not None
            and self.scenario.slots is None
            and all(flow.traffic == "real" for flow in self.result.flows)
        )
        return self.result.status not in ("complete", "stopped" if open_ended else None)


def read_runs(folders: Sequence[Path]) -> list[Run]:
    return [_read(*each) for each in zip(folders, _labels(folders), strict=True)]


def _labels(folders: Sequence[Path]) -> list[str]:
    """As few of the paths' last parts as tell them apart."""
    paths = [Path(os.path.abspath(folder)).parts for folder in folders]
    for number, parts in enumerate(paths):
        if parts in paths[:number]:
            raise InputError(f"{folders[number]} is named twice; name each run once")
    depth = 1
    while len({parts[-depth:] for parts in paths}) < len(paths):
        depth += 1
    return [os.fsencode(Path(*parts[-depth:])).decode(errors="replace") for parts in paths]


def _read(folder: Path, label: str) -> Run:
    notes = []
    try:
        # The scheduler is replaced so that one which is not installed here is no obstacle.
        scenario = load_scenario(folder / SCENARIO, {"mac.scheduler": "mpmh"})
    except InputError as error:
        scenario = None
        notes.append(f"The scenario cannot be read, so the room is schematic: {error}")
    if (folder / TRACE).exists():
        result, trace, _ = load_run(folder)
        _check(folder, result, trace)
    else:
        result = load_result(folder)
        nodes = list(scenario.names) if scenario else []
        trace = Trace(
            nodes=nodes, samples=[], frames=[], send_slots=[], receive_slots=[], delay_histograms=[]
        )
        notes.append(f"There is no {TRACE}, so frames, time series and air time are left out.")
    if scenario and list(scenario.names) != trace.nodes:
        scenario = None
        notes.append(f"{SCENARIO} has other nodes than this run, so the room is schematic.")
    floor = Floor(trace.nodes, scenario, result.events)
    return Run(label, result, trace, scenario, floor, notes + floor.notes)


def _check(folder: Path, result: Result, trace: Trace) -> None:
    fits = (
        set(_names(result, trace)) <= set(trace.nodes)
        and len(trace.send_slots) == len(trace.receive_slots) == len(trace.nodes)
        and len(trace.delay_histograms) == len(result.flows)
        and [(last.slot, last.delivered) for last in trace.samples[-1:]]
        == [(result.slots, result.delivered)]
        and (trace.courses is None or _fit(trace.courses, result))
    )
    if not fits:
        raise InputError(
            f"{folder / TRACE} is not from the same run as {RESULT}; "
            "restore it, or remove it to get a shorter report"
        )


def _fit(courses: Courses, result: Result) -> bool:
    return all(
        0 <= each.flow < len(result.flows) and len(each.delivered_bytes) == len(courses.flow_slots)
        for each in courses.flows
    )


def _names(result: Result, trace: Trace) -> Iterator[str]:
    for flow in result.flows:
        yield from (flow.source, flow.destination, *(n for use in flow.paths for n in use.path))
    for event in result.events:
        yield from event.nodes
    for frame in trace.frames:
        for pairing in frame.pairings:
            for link in pairing.links:
                yield from (link.sender, link.receiver, *link.path)
