"""The controller and the agents in one process, joined by function calls."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from beamslot.results.folder import claim_folder, store_run
from beamslot.results.result import Host, Result
from beamslot.results.summary import summarise, trace
from beamslot.running.parts import (
    Progress,
    ScenarioLike,
    as_scenario,
    build_planner,
    capture_air,
    read_replays,
)
from beamslot.running.signals import catch_signals
from beamslot.scenario import dump_scenario
from beamslot.scenario.assemble import require_end
from node_agent.edge import Edge, capture_path
from node_agent.ports.capture import CaptureWriter
from node_agent.station.agent import Agent
from pnc.control.virtual import VirtualController
from pnc.protocol.messages import Send
from pnc.protocol.packets import Burst
from pnc.schedule import ScheduleError


def simulate(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    captures: str | Path | None = None,
    air_capture: str | Path | None = None,
    progress: Progress | None = None,
) -> Result:
    """Runs on the virtual clock.

    `out` stores the run, `captures` is a folder for a pcap of each node's real packets, and
    `air_capture` a pcap of the schedules. With `out`, SIGINT and SIGTERM take effect only after
    the results so far are stored, unless a second follows. If they cannot be stored, the
    `StoreError` has them as its `result`.
    """
    scenario = as_scenario(scenario)
    require_end(scenario)
    planner, replays = build_planner(scenario), read_replays(scenario)
    setup = planner.setup
    with ExitStack() as stack:
        caught = stack.enter_context(catch_signals(resend=True)) if out else []
        if out:
            stack.enter_context(claim_folder(Path(out), dump_scenario(scenario), overwrite))
        agents = []
        for node, name in enumerate(setup.names):
            writer = None
            if captures:
                path = capture_path(Path(captures), name)
                writer = stack.enter_context(closing(CaptureWriter(path)))
            edge = stack.enter_context(closing(Edge(setup, node, None, writer)))
            agents.append(Agent(setup, node, replays, edge.write, edge.record))
        began = time.perf_counter()
        controller = VirtualController(planner)
        controller.on_frame = stack.enter_context(capture_air(scenario, air_capture))
        failure = None
        while True:
            exchange(controller, agents)
            if controller.done:
                break
            if caught:
                controller.stop(0)
            try:
                controller.advance()
            except ScheduleError as error:
                failure = error
                controller.stop(0, str(error))
            if progress:
                progress(controller.slot)
        wall_s = time.perf_counter() - began
        host = Host(driver="simulate", wall_s=wall_s, schedule_s=planner.schedule_s)
        result = summarise(controller, scenario.mac.scheduler, host)
        if out:
            store_run(Path(out), result, trace(controller, result))
    if failure:
        raise failure
    return result


def exchange(controller: VirtualController, agents: Sequence[Agent]) -> None:
    """One control round: the pushes, the bursts that they set off, and the reports."""
    pushes, controller.outbox = controller.outbox, []
    on_air: list[tuple[Send, Burst]] = []
    for node, push in pushes:
        agent = agents[node]
        agent.outbox = on_air
        agent.follow(push)
    for order, burst in on_air:  # which grows, as relays pass their packets on
        agents[order.peer].receive(burst)
    on_air.clear()
    for node, _ in pushes:
        if report := agents[node].report():
            controller.believe(node, report)
