"""Fig. 3: the CPU time to plan one frame from nothing.

A run's own `schedule_s` would not do. Schedulers remember paths and answers, and with one flow most
frames repeat an earlier one.
"""

import time
from typing import NamedTuple

from beamslot.paper.experiments import LOAD, SCENARIO, SCHEDULER, SHARE
from beamslot.scenario import load_scenario
from beamslot.scenario.assemble import build_room, build_scheduler
from beamslot.sweep.summary import Sweep
from pnc.schedule import Demand, Problem


class Timing(NamedTuple):
    scheduler: str
    load: int
    seed: int
    packets: int
    """What a frame of that run carried on average."""
    cpu_ms: float


def time_schedulers(one_flow: Sweep) -> list[Timing]:
    timings = []
    for point in one_flow.points:
        if point.result is None or not point.result.delivered:
            continue
        scenario = load_scenario(SCENARIO, {**point.settings, SHARE: 1, "seed": point.seed})
        flow, number = next(flow for flow in scenario.flows if flow.multipath), scenario.names.index
        packets = max(1, round(point.result.delivered / point.result.frames))
        demand = Demand(0, number(flow.source), number(flow.destination), packets, selected=True)
        problem = Problem(build_room(scenario).state_at(0), (demand,), scenario.mac.max_frame_slots)
        scheduler = build_scheduler(scenario)
        start_s = time.process_time()
        scheduler.schedule(problem)
        cpu_ms = 1e3 * (time.process_time() - start_s)
        timings.append(
            Timing(point.settings[SCHEDULER], point.settings[LOAD], point.seed, packets, cpu_ms)
        )
    return timings
