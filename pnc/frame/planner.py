"""Plans one frame from the reported backlogs. No schedule leaves here unchecked."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Literal

from msgspec import Struct

from phy_model.bursts.dmg_timing import DmgTiming
from phy_model.links import LinkState
from phy_model.room import Room
from pnc.frame.criterion import Criterion
from pnc.frame.epsilon import BestEpsilon
from pnc.frame.fitting import Fit, Waiting
from pnc.frame.orders import Handover, Orders, by_node, write_orders
from pnc.frame.overload.fair import Fair
from pnc.frame.overload.priorities import Priorities
from pnc.frame.overload.proportional import Proportional
from pnc.frame.playout.draws import Draws
from pnc.frame.playout.hazards import ErrorRules
from pnc.frame.playout.orders import write_played_orders
from pnc.frame.playout.play import Play, Stage
from pnc.frame.playout.trials import PlayedTrials
from pnc.frame.repeats import Repeats
from pnc.frame.training import Training, TrainingRules
from pnc.frame.trials import CheckedScheduler, Trials
from pnc.frame.true_room import TrueRoom
from pnc.protocol.messages import Backlog
from pnc.protocol.setup import Setup
from pnc.reach import fewest_hops
from pnc.schedule import Demand, Scheduler

_flow = attrgetter("flow")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FrameRules:
    control_slots: int = 3
    """Poll, compute and push."""
    epsilon: float | Literal["auto"] = 0.0625
    intensity_window_slots: int = 50_000
    overload: Literal["fair", "proportional"] = "fair"
    weights: Mapping[int, float] = field(default_factory=dict)
    """By flow. Any other flow weighs 1."""
    errors: ErrorRules = field(default_factory=ErrorRules)
    training: TrainingRules | None = None


class Frame(Struct, dict=True):
    start_slot: int
    first_pairing_slot: int
    end_slot: int
    """Equals `start_slot` if no flow had a route."""
    fit: Fit
    handovers: Sequence[Handover]
    """In the schedule's order."""
    deferred: Mapping[int, tuple[int, ...]] = {}
    """By source, the flows that have a route and send nothing in this frame."""

    @cached_property
    def orders(self) -> Orders:
        return by_node(self.handovers)


class Planner:
    def __init__(self, setup: Setup, room: Room, scheduler: Scheduler, rules: FrameRules) -> None:
        self.setup = setup
        self.rules = rules
        self.room = room
        self.true_room = TrueRoom(room, setup.names)
        self.guard_slots = scheduler.settings.guard_slots
        self._warned: set[int] = set()
        self._scheduler = CheckedScheduler(scheduler, setup, rules.control_slots)
        has_priorities = setup.priority_marks != "off"
        self._priorities = Priorities(setup, rules.weights) if has_priorities else None
        self._overload = Fair() if rules.overload == "fair" else Proportional(self._priorities)
        self._repeats: Repeats | None = None
        self._criterion = Criterion(setup, rules.intensity_window_slots)
        self._best_epsilon = BestEpsilon(scheduler.settings, self._waiting)
        self._stage = Stage(
            self.true_room, rules.control_slots, self.guard_slots, rules.errors, Draws(setup)
        )
        self._dmg_timing = room.timing if isinstance(room.timing, DmgTiming) else None
        self._always_plays = setup.is_played_out
        self._set_keys = room.set_keys
        self.training = Training(rules.training, setup, self.true_room) if rules.training else None

    @property
    def schedule_s(self) -> float:
        """Time spent inside the scheduler."""
        return self._scheduler.schedule_s

    def plan(self, start_slot: int, backlogs: Sequence[Backlog]) -> Frame:
        links = self.true_room.state_at(start_slot)
        backlogs = sorted(backlogs, key=_flow)
        self._criterion.observe(start_slot, backlogs)
        if self.training and (slots := self.training.sweep_if_due(start_slot, links, backlogs)):
            return self._sweep_frame(start_slot, slots, links, backlogs, self.training.stuck)

        marked = self._marked(links, backlogs)
        if self._always_plays or "loss" in self._set_keys:  # a loss may be set live
            return self._played_frame(start_slot, links, backlogs, marked)
        fit = self._light_fit(links, backlogs, marked) or self._shared_fit(
            Trials(self._scheduler, links, start_slot), backlogs, marked
        )
        return self._frame_of(start_slot, backlogs, fit, None)

    def next_chance(self, slot: int) -> int | None:
        """The first later slot at which a flow that has no route may have one."""
        change_slot = self.room.next_change(slot)
        if self.training is None:
            return change_slot
        return min(filter(None, [change_slot, self.training.next_chance(slot)]))

    def _played_frame(
        self, start_slot: int, links: LinkState, backlogs: Sequence[Backlog], marked: set[int]
    ) -> Frame:
        """A frame under 802.11ad's timing or with errors, whose bursts are played out."""
        trials = PlayedTrials(self._scheduler, links, start_slot, self._stage, backlogs)
        light_fit = self._light_fit(links, backlogs, marked) if trials.goes_as_planned else None
        planned = light_fit or self._shared_fit(trials, backlogs, marked)
        play = trials.happen(planned)
        return self._frame_of(start_slot, backlogs, play.applied_to(planned), play)

    def _frame_of(
        self, start_slot: int, backlogs: Sequence[Backlog], fit: Fit, play: Play | None
    ) -> Frame:
        """Puts the chosen schedule on air, and writes its orders."""
        if len(fit.unroutable) < len(backlogs):  # otherwise no time passes, and this is no frame
            self._scheduler.use(fit)
        if self.training:
            self.training.note_frame(backlogs, fit)
        for number in fit.unroutable:
            self._warn_of(number, start_slot, fit.problem.links)

        deferred = self._deferred(backlogs, fit) if len(fit.carried) < len(backlogs) else {}
        first_slot = start_slot + self.rules.control_slots
        if not fit.carried:
            # Asking a scheduler that says "not now" takes the control slots, so time moves on.
            end_slot = first_slot if deferred else start_slot
            return Frame(start_slot, end_slot, end_slot, fit, (), deferred)

        end_slot, setup = first_slot + fit.length_slots, self.setup
        too_old = 0 if setup.sends_late_packets else end_slot - setup.delay_threshold_slots
        near_threshold = {each.flow: each for each in backlogs if each.oldest_slot < too_old}
        if play:
            handovers = write_played_orders(play, near_threshold)
        else:
            handovers = write_orders(
                fit, first_slot, self.guard_slots, self.true_room, near_threshold
            )
        return Frame(start_slot, first_slot, end_slot, fit, handovers, deferred)

    def _sweep_frame(
        self, slot: int, slots: int, links: LinkState, backlogs: Sequence[Backlog], stuck: set[int]
    ) -> Frame:
        """A frame that holds a sector sweep and no packets. The scheduler is not asked."""
        unroutable = [backlog.flow for backlog in backlogs if backlog.flow in stuck]
        nothing = Trials(self._scheduler, links, slot).ask((), ())._replace(unroutable=unroutable)
        end_slot = slot + self.rules.control_slots + slots
        return Frame(slot, end_slot, end_slot, nothing, (), self._deferred(backlogs, nothing))

    def _marked(self, links: LinkState, backlogs: Sequence[Backlog]) -> set[int]:
        if self.rules.epsilon == "auto":
            return self._best_epsilon.selected(links, backlogs, self._criterion.ratios(links))
        return self._criterion.selected(links, self.rules.epsilon)

    def _light_fit(
        self, links: LinkState, backlogs: Sequence[Backlog], marked: set[int]
    ) -> Fit | None:
        """None unless the scheduler is repeatable, and all that waits fits easily."""
        if not self._scheduler.repeatable:
            return None
        if self._repeats is None or self._repeats.links is not links:
            self._repeats = Repeats(self._scheduler, links, self._waiting)
        return self._repeats.fit(backlogs, marked)

    def _shared_fit(self, trials: Trials, backlogs: Sequence[Backlog], marked: set[int]) -> Fit:
        """What the overload rule makes of the backlogs."""
        waiting = [self._waiting(each, trials.links, each.flow in marked) for each in backlogs]
        for demand, backlog in waiting:
            demand.age_slots = max(trials.slot - backlog.oldest_slot, 0)
        if self._priorities:
            self._priorities.weigh(waiting)
        fit = self._overload.fit(trials, waiting)
        if self._priorities:
            self._priorities.note(fit)
        return fit

    def _deferred(self, backlogs: Sequence[Backlog], fit: Fit) -> dict[int, tuple[int, ...]]:
        by_source: dict[int, tuple[int, ...]] = {}
        settled = fit.carried.keys() | fit.unroutable
        for backlog in backlogs:
            if backlog.flow not in settled:
                source = self.setup.flow(backlog.flow).source
                by_source[source] = (*by_source.get(source, ()), backlog.flow)
        return by_source

    def _waiting(self, backlog: Backlog, links: LinkState, marked: bool) -> Waiting:
        flow = self.setup.flow(backlog.flow)
        selected = marked if flow.multipath is None else flow.multipath
        demand = Demand(
            backlog.flow,
            flow.source,
            flow.destination,
            backlog.packets,
            backlog.size_bytes / backlog.packets,
            selected or not links.bytes_per_slot[flow.source][flow.destination],
            flow.multipath is False,
        )
        demand.weight = self.rules.weights.get(backlog.flow, 1.0)
        demand.queued_packets = backlog.packets
        if self._dmg_timing:
            demand.timing = self._dmg_timing
        return Waiting(demand, backlog)

    def _warn_of(self, number: int, slot: int, links: LinkState) -> None:
        if number in self._warned:
            return
        self._warned.add(number)
        flow, names = self.setup.flow(number), self.setup.names
        hops = fewest_hops(links, flow.source, flow.destination)
        max_hops = self._scheduler.settings.max_hops
        if hops is None:
            why = ""
        elif hops > max_hops:
            why = f" (a route of {hops} hops exists, and mac.max_hops is {max_hops})"
        else:
            why = f" (a route of {hops} hops exists, but this mac.scheduler does not use it)"
        _log.warning(
            "the flow from %s to %s has no route at slot %d%s; its packets wait, and are dropped "
            "as no_route if none appears",
            names[flow.source],
            names[flow.destination],
            slot,
            why,
        )
