"""Asks a scheduler for schedules. Each is checked, and any fault names the scheduler."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from operator import attrgetter
from typing import ParamSpec, TypeVar

from phy_model.channels.checked import ChannelError
from phy_model.links import LinkState
from phy_model.own_classes import describe_fault
from phy_model.timing import whole_slots
from pnc.checker import Checker, Verdict, check_schedule
from pnc.frame.fitting import Fit, Waiting, with_true_sizes
from pnc.protocol.setup import Setup
from pnc.schedule import Demand, Pairing, Problem, Schedule, ScheduleError, Scheduler

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")

_sizes = attrgetter("backlog.sizes")
_log = logging.getLogger(__name__)


class CheckedScheduler:
    """The only caller of a scheduler's code during a run."""

    def __init__(self, scheduler: Scheduler, setup: Setup, control_slots: int) -> None:
        self.settings = scheduler.settings
        self.budget_slots = setup.max_frame_slots - control_slots
        self.schedule_s = 0.0
        self.repeatable = scheduler.repeatable
        self._scheduler = scheduler
        self._names = setup.names
        self._checker: Checker | None = None
        self._has_lengthened = False
        self._most_idle_slots = max(setup.delay_threshold_slots, setup.max_frame_slots)

    def schedule(self, problem: Problem) -> tuple[Schedule, Verdict]:
        began = time.perf_counter()
        schedule = self._call(self._scheduler.schedule, problem)
        self.schedule_s += time.perf_counter() - began
        if self._checker is None or self._checker.links is not problem.links:
            self._checker = Checker(problem.links, self._names, self.settings.max_hops)
        try:
            return schedule, self._checker.check(schedule, problem.demands)
        except ScheduleError as error:
            if not any(demand.timing for demand in problem.demands):
                raise self._failure(str(error)) from None
        schedule = self._lengthened(schedule, problem)
        return schedule, self._checker.check(schedule, problem.demands)

    def has_route_for(self, links: LinkState, demand: Demand) -> bool:
        return self._call(self._scheduler.has_route_for, links, demand)

    def use(self, fit: Fit) -> None:
        """Tells the scheduler which of its schedules goes on air."""
        if not fit.fits:
            self._refuse_endless(fit)
        self._call(self._scheduler.on_schedule_used, fit.problem, fit.schedule)

    def _lengthened(self, schedule: Schedule, problem: Problem) -> Schedule:
        """For a scheduler that divides bytes by rates itself, and so misses 802.11ad's overhead."""
        bare = problem._replace(demands=tuple(Demand(*demand) for demand in problem.demands))
        try:
            check_schedule(schedule, bare, self._names, self.settings.max_hops)
        except ScheduleError as error:
            raise self._failure(str(error)) from None
        if not self._has_lengthened:
            self._has_lengthened = True
            _log.warning(
                "the scheduler %s leaves no time for 802.11ad's preambles and acknowledgements, so "
                "its pairings are lengthened; take their slots from demand.slots",
                type(self._scheduler).__name__,
            )
        demands = {demand.flow: demand for demand in problem.demands}
        pairings = []
        for slots, sent in schedule.pairings:
            needed = max(demands[t.flow].slots(t.packets, t.bytes_per_slot) for t in sent)
            pairings.append(Pairing(max(slots, needed), sent))
        return Schedule(tuple(pairings))

    def _refuse_endless(self, fit: Fit) -> None:
        """One packet may need more than a frame, but idle air may not outlast every packet."""
        held_slots = fit.held_slots()
        for number, (slots, transmissions) in enumerate(fit.schedule.pairings, 1):
            needed = whole_slots(max(islice(held_slots, len(transmissions))))
            if slots - needed > self._most_idle_slots:
                raise self._failure(
                    f"pairing {number}: it lasts {slots} slots for packets that need {needed}, "
                    f"and a frame has {self.budget_slots}; take its slots from demand.slots"
                )

    def _call(
        self,
        method: Callable[_Arguments, _Answer],
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Answer:
        try:
            return method(*arguments, **options)
        except ChannelError:  # the scheduler only asked about interference
            raise
        except (Exception, SystemExit) as error:
            raise self._failure(describe_fault(error)) from error

    def _failure(self, reason: str) -> ScheduleError:
        return ScheduleError(f"the scheduler {type(self._scheduler).__name__} failed: {reason}")


class Trials:
    """The schedules tried for one frame, and the flows found to have no route in it."""

    def __init__(self, scheduler: CheckedScheduler, links: LinkState, slot: int) -> None:
        self.links = links
        self.budget_slots = scheduler.budget_slots
        self.guard_slots = scheduler.settings.guard_slots
        self._scheduler = scheduler
        self.slot = slot
        self._unroutable: list[int] = []

    def ask(self, demands: Iterable[Demand], waiting: Sequence[Waiting]) -> Fit:
        """`waiting` holds the backlog of each demand. The answer may be too long."""
        problem = Problem(self.links, tuple(demands), self.budget_slots)
        problem.slot = self.slot
        schedule, verdict = self._scheduler.schedule(problem) if problem.demands else _nothing()
        size_bytes, air_slots = verdict.size_bytes, verdict.air_slots
        if any(map(_sizes, waiting)):
            schedule, size_bytes = with_true_sizes(schedule, waiting)
            sized = zip(size_bytes, schedule.transmissions(), strict=True)
            air_slots = [size / sent.bytes_per_slot for size, sent in sized]
        return Fit(
            problem,
            schedule,
            size_bytes,
            schedule.length_slots(self.guard_slots),
            verdict.carried,
            self._unroutable,
            air_slots,
            verdict.split_flows,
        )

    def routable(self, waiting: Iterable[Waiting], fit: Fit | None = None) -> list[Waiting]:
        """Sets aside the flows without a route. One that `fit` carries is known to have one."""
        carried = fit.carried if fit else {}
        kept = []
        for each in waiting:
            demand = each.demand
            if demand.flow in carried or self._scheduler.has_route_for(self.links, demand):
                kept.append(each)
            else:
                self._unroutable.append(demand.flow)
        return kept


def _nothing() -> tuple[Schedule, Verdict]:
    return Schedule(()), Verdict()
