"""The shortest frame that section IV allows: MPMH's paths, any split, and each hop sent once.

A schedule has a gap of 0 only if it is proven shortest, and is never longer than MPMH's. Only a
schedule with a gap above 0 depends on the clock.
"""

from functools import lru_cache
from math import ceil

from pnc.schedule import Problem, Schedule, Scheduler, SchedulerSettings
from pnc.schedulers.bound import capacity_bound_slots
from pnc.schedulers.mpmh import Mpmh
from pnc.schedulers.optimal.milp import PairingProgram, is_tractable
from pnc.schedulers.optimal.search import HopOrderings, SplitSearch, is_small


class Optimal(Scheduler):
    def __init__(self, settings: SchedulerSettings) -> None:
        super().__init__(settings)
        self._mpmh = Mpmh(settings)
        self._orderings = lru_cache(16)(HopOrderings)
        self._solved = lru_cache(2048)(self._solve)

    def schedule(self, problem: Problem) -> Schedule:
        return self._solved(problem._replace(budget_slots=0))

    def _solve(self, problem: Problem) -> Schedule:
        links, guard_slots = problem.links, self.settings.guard_slots
        known = self._mpmh.schedule(problem)
        paths = {d: list(found) for d in problem.demands if (found := self._mpmh.paths(links, d))}
        every_path = tuple(path for choice in paths.values() for path in choice)
        if len(every_path) <= 1:
            return known._replace(gap=0.0)

        best, proven_slots = known, 0
        if is_small(every_path):
            search = SplitSearch(self._orderings(links, every_path), paths, guard_slots, known)
            best, proven_slots = search.solve(self.settings.time_limit_s)
        elif is_tractable(every_path):
            program = PairingProgram(links, paths, guard_slots, known)
            best, proven_slots = program.solve(self.settings.time_limit_s)
        slots = best.length_slots(guard_slots)
        if proven_slots < slots:
            bound_slots = capacity_bound_slots(links, problem.demands, self.settings.max_hops)
            proven_slots = max(proven_slots, ceil(bound_slots - 1e-6))
        return best._replace(gap=max(0.0, 1 - proven_slots / slots))
