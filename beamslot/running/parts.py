"""The parts of a run that every driver needs, built from a scenario."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from beamslot.results.summary import describe_frame
from beamslot.scenario import Scenario, load_scenario
from beamslot.scenario import ScenarioLike as ScenarioLike
from beamslot.scenario.assemble import (
    build_error_rules,
    build_room,
    build_scheduler,
    build_setup,
    build_training_rules,
)
from node_agent.ports.replay import read_capture
from node_agent.station.sources import Capture
from pnc.frame.planner import Frame, FrameRules, Planner
from pnc.schedule import Scheduler

Progress = Callable[[int], None]
"""Called now and then with the slot that the run has reached."""


def as_scenario(scenario: ScenarioLike) -> Scenario:
    return load_scenario(scenario)


def build_planner(
    scenario: Scenario, real_time: bool = False, scheduler: Scheduler | None = None
) -> Planner:
    mac, room = scenario.mac, build_room(scenario)
    return Planner(
        build_setup(scenario),
        room,
        scheduler or build_scheduler(scenario, real_time),
        FrameRules(
            mac.control_slots,
            mac.epsilon,
            mac.intensity_window_slots,
            mac.overload,
            {number: flow.weight for number, flow in enumerate(scenario.flows)},
            errors=build_error_rules(scenario),
            training=build_training_rules(scenario, room),
        ),
    )


def read_replays(scenario: Scenario) -> dict[int, Capture]:
    return {n: read_capture(flow.file) for n, flow in enumerate(scenario.flows) if flow.file}


@contextmanager
def capture_air(
    scenario: Scenario, path: str | Path | None
) -> Iterator[Callable[[Frame], None] | None]:
    if path is None:
        yield None
        return
    from beamslot.results.air_capture import AirCapture

    names, guard_slots = scenario.names, scenario.mac.guard_slots
    with closing(
        AirCapture(Path(path), names, scenario.pnc_index, scenario.phy.slot_us)
    ) as capture:
        yield lambda frame: capture.write(
            describe_frame(frame, names, guard_slots), frame.first_pairing_slot
        )
