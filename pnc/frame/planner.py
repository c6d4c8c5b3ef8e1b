"""Plans one frame from the reported backlogs. No schedule leaves here unchecked."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from phy_model.room import Room
from pnc.checker import check_schedule
from pnc.frame.air import Air
from pnc.frame.criterion import Criterion
from pnc.frame.fitting import Fit, Waiting, fit
from pnc.frame.orders import Orders, write_orders
from pnc.protocol.messages import Backlog
from pnc.protocol.setup import Setup
from pnc.schedule import Demand, Problem, Schedule, ScheduleError, Scheduler
from pnc.schedulers import run_scheduler

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FrameRules:
    overhead_slots: int = 3
    """Poll, compute and push."""
    epsilon: float = 0.0625
    intensity_window_slots: int = 50_000


class Frame(NamedTuple):
    start_slot: int
    first_pairing_slot: int
    end_slot: int
    """Equals `start_slot` if nothing could be scheduled."""
    fit: Fit
    orders: Orders


class Planner:
    def __init__(self, setup: Setup, room: Room, scheduler: Scheduler, rules: FrameRules) -> None:
        self.setup = setup
        self.air = Air(room, setup.names)
        self.guard_slots = scheduler.settings.guard_slots
        self.schedule_s = 0.0
        self._warned: set[int] = set()
        self._scheduler = scheduler
        self._overhead_slots = rules.overhead_slots
        self._criterion = Criterion(setup, rules.epsilon, rules.intensity_window_slots)

    def plan(self, start_slot: int, backlogs: Sequence[Backlog]) -> Frame:
        links = self.air.state_at(start_slot)
        backlogs = sorted(backlogs, key=lambda backlog: backlog.flow)
        self._criterion.observe(start_slot, backlogs)
        by_criterion = self._criterion.selected(links)
        waiting = []
        for backlog in backlogs:
            flow = self.setup.flow(backlog.flow)
            selected = backlog.flow in by_criterion if flow.multipath is None else flow.multipath
            demand = Demand(
                backlog.flow,
                flow.source,
                flow.destination,
                backlog.packets,
                backlog.size_bytes / backlog.packets,
                selected or not links.bytes_per_slot[flow.source][flow.destination],
                single_path=flow.multipath is False,
            )
            waiting.append(Waiting(demand, backlog))

        budget_slots = self.setup.max_frame_slots - self._overhead_slots
        fitted = fit(self._solve, links, waiting, budget_slots, self.guard_slots)
        for number in fitted.unroutable:
            self._warn_of(number, start_slot)
        if not fitted.schedule.pairings:
            return Frame(start_slot, start_slot, start_slot, fitted, {})
        first_slot = start_slot + self._overhead_slots
        end_slot = first_slot + fitted.schedule.length_slots(self.guard_slots)
        too_old = end_slot - self.setup.delay_threshold_slots
        near_threshold = {backlog.flow for backlog in backlogs if backlog.oldest_slot < too_old}
        orders = write_orders(fitted, first_slot, self.guard_slots, self.air, near_threshold)
        return Frame(start_slot, first_slot, end_slot, fitted, orders)

    def _warn_of(self, number: int, slot: int) -> None:
        if number not in self._warned:
            self._warned.add(number)
            flow, names = self.setup.flow(number), self.setup.names
            _log.warning(
                "the flow from %s to %s has no route at slot %d; its packets wait, and are dropped "
                "as no_route if none appears",
                names[flow.source],
                names[flow.destination],
                slot,
            )

    def _solve(self, problem: Problem) -> Schedule:
        scheduler, began = self._scheduler, time.perf_counter()
        try:
            schedule = run_scheduler(scheduler, problem)
            self.schedule_s += time.perf_counter() - began
            check_schedule(schedule, problem, self.setup.names, scheduler.settings.max_hops)
        except ScheduleError as error:
            message = f"the scheduler {type(scheduler).__name__} failed: {error}"
            raise ScheduleError(message) from error.__cause__
        return schedule
