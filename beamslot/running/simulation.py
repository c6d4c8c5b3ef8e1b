"""The controller and the agents in one process, joined by function calls, and run step by step."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from beamslot.results.result import Event, Host, Result
from beamslot.results.summary import describe_frame, summarise
from beamslot.results.trace import Plan
from beamslot.running.changes import Changeable
from beamslot.running.direct import DirectController
from beamslot.running.outputs import Outputs, TableNames
from beamslot.running.parts import Progress, build_planner
from beamslot.running.signals import catch_signals
from beamslot.running.views import Queue, Totals, queues_at, totals_of
from beamslot.scenario import ScenarioLike, load_scenario
from beamslot.scenario.assemble import build_scheduler, require_end
from beamslot.scenario.durations import Time, as_slot
from beamslot.scenario.traffic import at_another_rate, read_supplies, try_supplies
from node_agent.edge import Edge, capture_path
from node_agent.ports.capture import CaptureWriter
from node_agent.station.agent import Agent, discard
from node_agent.station.sources import open_feed
from phy_model.channels.checked import ChannelError
from phy_model.errors import InputError, RunError
from phy_model.links import LinkState
from pnc.control.virtual import NEVER
from pnc.frame.planner import Frame
from pnc.protocol.messages import Answer, Command, FlowTally
from pnc.schedule import ScheduleError
from pnc.server.commands import change_room
from pnc.server.roster import Refused, Roster

_MOST_IDLE_ROUNDS = 10_000


class Simulation(Changeable):
    """A run on the virtual clock that goes on only when told to, with `simulate`'s keywords.

    Between two calls it stands at a poll: `queues` and `links` show what the next frame will be
    planned from. When the run ends, or is stopped, its files are written and closed.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        out: str | Path | None = None,
        overwrite: bool = False,
        captures: str | Path | None = None,
        air_capture: str | Path | None = None,
        record: TableNames = None,
    ) -> None:
        self.scenario = scenario = load_scenario(scenario)
        outputs = Outputs.checked(out, overwrite, air_capture, record)
        self.scheduler = build_scheduler(scenario)
        """This run's instance. Changes to its attributes hold from the next frame."""
        self._planner = build_planner(scenario, scheduler=self.scheduler, tables=outputs.tables)
        self._controller = controller = DirectController(self._planner)
        self._roster = Roster(scenario.names, None)
        self._rate_changes: list[Event] = []
        self._wall_s = 0.0
        self._failure: RunError | None = None
        self._is_mid_frame = False
        supplies = read_supplies(scenario)
        if out:  # before an earlier run there is replaced
            try_supplies(supplies, controller.setup)
        with ExitStack() as files:
            self._store = outputs.open(scenario, controller, files)
            edges = self._open_edges(files, captures)
            self._agents = [
                Agent(controller.setup, node, supplies, edge.write, edge.record)
                for node, edge in enumerate(edges)
            ]
            self._files = files.pop_all()
        self._run_while(lambda: False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_mid_frame:
            self.stop()

    @property
    def slot(self) -> int:
        """Where the run stands. Once it has ended, its length."""
        return self._controller.slot

    @property
    def ended(self) -> bool:
        return self._controller.done

    def step(self) -> Plan | None:
        """Runs the next frame that sends packets, and returns it. None once there is no more."""
        rounds, may_never_end = count(), self.scenario.slots is None
        with self._collecting_frames() as frames:
            self._run_while(
                lambda: not frames and not (may_never_end and next(rounds) >= _MOST_IDLE_ROUNDS)
            )
        if not frames and not self.ended:
            raise RunError(
                f"no packet could be sent up to slot {self.slot}, and the scenario has no end; "
                "give the flows a route, or use run_until"
            )
        if not frames:
            return None
        return describe_frame(frames[0], self.scenario.names, self._planner.guard_slots)

    def run_until(self, time: Time) -> int:
        """Runs to a slot or a time, or on to the end of the frame that is then on air.

        Returns the slot reached, which is earlier only if the run has ended.
        """
        controller = self._controller
        controller.pause_slot = as_slot(time, self.scenario.phy.slot_us, "run_until")
        try:
            self._run_while(lambda: controller.slot < controller.pause_slot)
        finally:
            controller.pause_slot = NEVER
        return self.slot

    def run(self, progress: Progress | None = None) -> Result:
        """Runs to the end. `progress` is called now and then with the slot reached."""
        require_end(self.scenario)

        def go_on() -> bool:
            if progress:
                progress(self._controller.slot)
            return True

        self._run_while(go_on)
        return self.result()

    def stop(self) -> int:
        """Ends the run where it stands."""
        self._controller.stop(0)
        self._run_while(lambda: False)
        return self.slot

    def result(self) -> Result:
        """The result so far, which counts every packet up to `slot`."""
        controller = self._controller
        self._take_tallies()
        host = Host(driver="simulate", wall_s=self._wall_s, schedule_s=self._planner.schedule_s)
        result = summarise(controller, self.scenario.mac.scheduler, host, self.scenario.energy)
        events = sorted([*result.events, *self._rate_changes], key=lambda event: event.at_slot)
        return replace(result, events=events)

    def totals(self) -> list[Totals]:
        """One for each of the scenario's flows, up to `slot`. It is far cheaper than `result`."""
        return totals_of(self._controller.setup, self._take_tallies())

    def queues(self) -> list[Queue]:
        """One for each of the scenario's flows, in their order."""
        return queues_at(self.slot, self._controller.setup, self._agents)

    def links(self) -> LinkState:
        """The room as a scheduler sees it now, with the nodes numbered in the scenario's order."""
        return self._planner.true_room.state_at(self.slot)

    def capacity_gbps(self, sender: str, receiver: str) -> float:
        """What that link carries now while it is on air alone. 0 is no link."""
        with _refusing():
            a, b = map(self._roster.node_of, (sender, receiver))
        return self._planner.room.timing.capacity_gbps(self.links().bytes_per_slot[a][b])

    def set_rate(self, flow: int, rate_gbps: float) -> int:
        """Gives the flow of this number another rate from the next slot, which is returned."""
        self._require_running()
        setup, slot = self._controller.setup, self.slot + 1
        changed = at_another_rate(self.scenario, setup, flow, rate_gbps, slot)
        self._agents[changed.source].replace_source(flow, open_feed(setup, changed, None, discard))
        self._controller.expect_arrival(changed.source, changed.start_slot)
        ends = [setup.names[changed.source], setup.names[changed.destination]]
        setting = {"rate_gbps": float(rate_gbps)}
        self._rate_changes.append(
            Event(slot, "set", ends, live=True, setting=setting, one_way=True)
        )
        return slot

    def _take_tallies(self) -> list[tuple[FlowTally, ...]]:
        """The controller must see each tally, since in a recorded run it brings packets."""
        tallies = [agent.tally() for agent in self._agents]
        if not self._controller.ending:
            self._controller.note_all_tallies(tallies)
        return tallies

    def _require_running(self) -> None:
        if self.ended:
            raise RunError(f"the run ended at slot {self.slot}, so it cannot be changed")

    def _ask(self, command: Command) -> Answer:
        self._require_running()
        with _refusing():
            return Answer(change_room(command, self._controller, self._roster, 0))

    def _open_edges(self, files: ExitStack, captures: str | Path | None) -> Iterator[Edge]:
        setup = self._controller.setup
        for node, name in enumerate(setup.names):
            writer = None
            if captures:
                path = capture_path(Path(captures), name)
                writer = files.enter_context(closing(CaptureWriter(path)))
            yield files.enter_context(closing(Edge(setup, node, None, writer)))

    @contextmanager
    def _collecting_frames(self) -> Iterator[list[Frame]]:
        frames: list[Frame] = []
        self._controller.frame_watchers.append(frames.append)
        try:
            yield frames
        finally:
            self._controller.frame_watchers.pop()

    def _run_while(self, go_on: Callable[[], bool]) -> None:
        """Plans and plays control rounds. A run that has begun to end is always finished."""
        if self._is_mid_frame:
            raise RunError("this simulation was interrupted within a frame; make a new one")
        controller, agents = self._controller, self._agents
        if controller.done:
            return
        self._is_mid_frame, began = True, time.perf_counter()
        try:
            controller.exchange(agents)
            while not controller.done and (go_on() or controller.ending):
                try:
                    controller.advance()
                except (ScheduleError, ChannelError) as error:
                    self._failure = error
                    controller.stop(0, str(error))
                controller.exchange(agents)
        except BaseException:
            self._files.close()
            raise
        self._is_mid_frame = False
        self._wall_s += time.perf_counter() - began
        if controller.done:
            self._conclude()

    def _conclude(self) -> None:
        with self._files:
            self._store(self.result())
        for failure in self._failure, *(agent.failure() for agent in self._agents):
            if failure and self._controller.error:
                raise failure


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except Refused as error:
        raise InputError(str(error)) from None


def simulate(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    captures: str | Path | None = None,
    air_capture: str | Path | None = None,
    record: TableNames = None,
    progress: Progress | None = None,
) -> Result:
    """Runs on the virtual clock.

    `out` stores the run, `captures` is a folder for a pcap of each node's real packets, and
    `air_capture` a pcap of the schedules. `record` names tables to store with the run.

    With `out`, SIGINT and SIGTERM take effect only after the results so far are stored, unless a
    second follows. If they cannot be stored, the `StoreError` has them as its `result`.
    """
    scenario = load_scenario(scenario)
    require_end(scenario)
    with ExitStack() as stack:
        caught = stack.enter_context(catch_signals(resend=True)) if out else []
        simulation = Simulation(
            scenario,
            out=out,
            overwrite=overwrite,
            captures=captures,
            air_capture=air_capture,
            record=record,
        )

        def watch(slot: int) -> None:
            if caught:
                simulation._controller.stop(0)
            elif progress:
                progress(slot)

        return simulation.run(watch if out or progress else None)
