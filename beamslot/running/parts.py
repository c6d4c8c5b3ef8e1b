"""The planner that every driver needs, built from a scenario."""

from collections.abc import Callable, Collection

from beamslot.scenario import Scenario
from beamslot.scenario.assemble import (
    build_error_rules,
    build_room,
    build_scheduler,
    build_setup,
    build_training_rules,
)
from pnc.frame.planner import FrameRules, Planner
from pnc.schedule import Scheduler

Progress = Callable[[int], None]
"""Called now and then with the slot that the run has reached."""


def build_planner(
    scenario: Scenario,
    real_time: bool = False,
    scheduler: Scheduler | None = None,
    tables: Collection[str] = (),
) -> Planner:
    mac, room = scenario.mac, build_room(scenario)
    return Planner(
        build_setup(scenario, records_packets="packets" in tables),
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
