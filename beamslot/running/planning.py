"""The first frame of a scenario's batch flows, planned without running it."""

import logging

import msgspec

from beamslot.results.summary import describe_frame
from beamslot.results.trace import Plan
from beamslot.running.parts import build_planner
from beamslot.scenario import ScenarioLike, load_scenario
from node_agent.station.agent import Agent
from pnc.protocol.messages import Backlog, Push
from pnc.schedulers.bound import capacity_bound_slots

_log = logging.getLogger(__name__)


def plan(scenario: ScenarioLike) -> Plan:
    """The schedule, with the capacity bound for the packets that it carries."""
    scenario = load_scenario(scenario)
    planner = build_planner(scenario)
    setup = planner.setup
    batches = [flow for flow in setup.flows if flow.traffic == "batch"]
    start_slot = min((flow.start_slot for flow in batches), default=0)
    silent = [
        flow if flow.traffic == "batch" else msgspec.structs.replace(flow, traffic="real")
        for flow in setup.flows
    ]
    backlogs: list[Backlog] = []
    for node in sorted({flow.source for flow in batches}):
        agent = Agent(msgspec.structs.replace(setup, flows=tuple(silent)), node, {})
        agent.apply(Push(1, start_slot, start_slot, start_slot))
        if report := agent.report():
            backlogs += report.backlogs
    if not backlogs:
        _log.warning(
            'nothing to plan: no flow has traffic = "batch"; for the frames of other traffic, '
            "run `beamslot simulate --out DIR` and `beamslot report DIR`"
        )
        return Plan(start_slot=0, slots=0, guard_slots=planner.guard_slots, pairings=[])
    frame = planner.plan(start_slot, backlogs)
    problem, carried = frame.fit.problem, frame.fit.schedule.carried()
    if (waiting := sum(b.packets for b in backlogs if b.flow in carried)) > sum(carried.values()):
        _log.warning(
            "the first frame holds %d of %d packets; raise mac.max_frame_slots to plan them all",
            sum(carried.values()),
            waiting,
        )
    demands = [d._replace(packets=carried[d.flow]) for d in problem.demands if d.flow in carried]
    return msgspec.structs.replace(
        describe_frame(frame, setup.names, planner.guard_slots),
        bound_slots=capacity_bound_slots(problem.links, demands, scenario.mac.max_hops),
    )
