"""One frame, first as the PNC expects it and then as it happens.

Schedules are tried in the room as it was polled, retries included, until one fits the frame. That
one is then played in the true room. If the room has changed and more retries are needed than the
frame has time for, the sources send fewer packets and keep the rest.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache

from phy_model.bursts.attempts import Hazard
from phy_model.links import Link, LinkState
from pnc.frame.fitting import Fit, Waiting
from pnc.frame.playout.cargo import Cargo
from pnc.frame.playout.hazards import LossChances, hazards_in
from pnc.frame.playout.play import HazardsAt, Play, Stage, part_of, paths_of
from pnc.frame.trials import CheckedScheduler, Trials
from pnc.protocol.messages import Backlog
from pnc.schedule import Demand, Schedule

_HALVINGS = 7


class PlayedTrials(Trials):
    def __init__(
        self,
        scheduler: CheckedScheduler,
        links: LinkState,
        slot: int,
        stage: Stage,
        backlogs: Sequence[Backlog],
    ) -> None:
        super().__init__(scheduler, links, slot)
        self._stage = stage
        self._true_room = stage.true_room
        self._cargoes = {backlog.flow: Cargo(backlog) for backlog in backlogs}
        self._losses = self._losses_at(slot)
        self._expects_errors = stage.errors.bit_errors is not None or any(self._losses.values())
        self.goes_as_planned = not (self._expects_errors or any(each.sizes for each in backlogs))
        """Equal packets that cannot be lost take just as long as the scheduler says."""
        self._tried: list[Play] = []
        self._expected_hazards: dict[tuple[Link, ...], list[Hazard]] = {}

    def ask(self, demands: Iterable[Demand], waiting: Sequence[Waiting]) -> Fit:
        fit = super().ask(demands, waiting)
        if self.goes_as_planned:
            return fit
        self._tried.append(self._play(fit.schedule, self._expected))
        return self._tried[-1].applied_to(fit)

    def happen(self, fit: Fit) -> Play:
        """Call it once, with the schedule that was chosen."""
        end_slot = self.slot + self._stage.control_slots + fit.length_slots
        if self._true_room.stays(self.links, self.slot, end_slot):
            tried = (play for play in self._tried if play.schedule is fit.schedule)
            play = next(tried, None) or self._play(fit.schedule, self._expected)
        else:
            play = self._play_in_true_room(fit)
        for key, count in play.drawn.items():
            self._stage.draws.use(key, count)
        return play

    def _play_in_true_room(self, fit: Fit) -> Play:
        """As much of the schedule as the frame has time for, found by bisection."""
        truth, most_slots = cache(self._true), max(fit.problem.budget_slots, fit.length_slots)
        whole = self._play(fit.schedule, truth)
        if whole.length_slots <= most_slots:
            return whole
        paths = paths_of(fit.schedule)
        best = self._play(part_of(fit.schedule, 0, paths), truth)
        while best.length_slots > most_slots and len(paths) > 1:  # even one packet on each path
            paths = paths[: len(paths) * most_slots // best.length_slots or 1]
            best = self._play(part_of(fit.schedule, 0, paths), truth)
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            share = (low + high) / 2
            play = self._play(part_of(fit.schedule, share, paths), truth)
            if play.length_slots <= most_slots:
                best, low = play, share
            else:
                high = share
        return best

    def _play(self, schedule: Schedule, hazards_at: HazardsAt) -> Play:
        return Play(self._stage, schedule, self._cargoes, hazards_at, self.slot)

    def _expected(self, on_air: tuple[Link, ...], slot: int) -> tuple[Sequence[Hazard], float]:
        if not self._expects_errors:  # the checker has seen to the thresholds
            return [Hazard()] * len(on_air), math.inf
        known = self._expected_hazards
        if on_air not in known:
            known[on_air] = hazards_in(self.links, self._losses, on_air, self._stage.errors)
        return known[on_air], math.inf

    def _true(self, on_air: tuple[Link, ...], slot: int) -> tuple[Sequence[Hazard], float]:
        hazards = hazards_in(
            self._true_room.state_at(slot), self._losses_at(slot), on_air, self._stage.errors
        )
        return hazards, self._true_room.model.next_change(slot) or math.inf

    def _losses_at(self, slot: int) -> LossChances:
        return self._true_room.model.values_at(slot, "loss")
