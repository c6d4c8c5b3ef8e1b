"""One burst, exchange by exchange, until each unit has arrived or has used up its attempts.

What failed goes first in the next exchange, and new units fill the rest of it. Each unit has one
random draw, from 0 to 1. An attempt fails if the draw is under its chance of failing; the draw is
then divided by that chance, which makes it a fresh draw for the next attempt.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy_model.bursts.framing import (
    BLOCK_ACK_WINDOW,
    DELIMITER_BYTES,
    Framing,
    Integers,
    laid_out,
    padded,
)
from phy_model.channels.channel import Floats

Fates = NDArray[np.uint8]

ARRIVED, BLOCKED, SINR, BIT_ERRORS, LINK_LOSS = range(5)
"""A unit's fate. All but the first are why its last attempt failed."""
DROP_REASONS = {BLOCKED: "blocked", SINR: "sinr", BIT_ERRORS: "bit_errors", LINK_LOSS: "link_loss"}

_SLACK_SLOTS = 1e-6


class Hazard(NamedTuple):
    """What can spoil an attempt on one link, for as long as the room stays as it is."""

    byte_survival: float = 1.0
    """The chance that one byte is decoded."""
    cause: int = BIT_ERRORS
    """The fate of a unit that is not decoded."""
    loss: float = 0.0
    """The chance that a decoded unit is lost all the same."""

    @property
    def is_harmless(self) -> bool:
        return self.byte_survival == 1 and not self.loss

    def chance(self, size_bytes: int) -> float:
        """That an attempt to send a unit of this size fails."""
        return 1 - self.byte_survival**size_bytes * (1 - self.loss)


HazardAt = Callable[[float], tuple[Hazard, float]]
"""From a time since the burst's start: the hazard then, and the time until which it holds."""


class Outcome(NamedTuple):
    end_slots: Floats
    """For each unit, when its last attempt's data ended, from the burst's start."""
    fates: Fates
    slots: float
    """Of the whole burst."""


def no_hazard(_: float) -> tuple[Hazard, float]:
    return Hazard(), math.inf


def send_units(
    framing: Framing, unit_bytes: Integers, hazard_at: HazardAt, draws: Floats, retries: int
) -> Outcome:
    if framing.max_units == 1:
        hazard, until = hazard_at(0)
        outcome = _one_by_one(framing, unit_bytes, hazard, draws, retries)
        if outcome.slots <= until + _SLACK_SLOTS:
            return outcome
    return _Sender(framing, unit_bytes, hazard_at, draws, retries).run()


def _one_by_one(
    framing: Framing, unit_bytes: Integers, hazard: Hazard, draws: Floats, retries: int
) -> Outcome:
    """What `_Sender` finds where nothing is aggregated and the hazard holds, but all at once."""
    if (unit_bytes == unit_bytes[0]).all():
        sizes, kind = unit_bytes[:1], np.zeros_like(unit_bytes)
    else:
        sizes, kind = np.unique(unit_bytes, return_inverse=True)
    reply_slots = framing.reply_slots(1)
    exchange_slots = np.array([framing.data_slots(size) + reply_slots for size in sizes.tolist()])
    fates, repeats = np.zeros(len(kind), np.uint8), np.zeros_like(kind)
    if not hazard.is_harmless:
        undecoded = 1 - hazard.byte_survival**sizes
        failing = undecoded + (1 - undecoded) * hazard.loss
        for attempts in range(1, retries + 1):
            repeats += draws < (failing**attempts)[kind]
        fates[draws < (failing ** (retries + 1))[kind]] = LINK_LOSS
        fates[draws < (failing**retries * undecoded)[kind]] = hazard.cause
    ends = ((1 + repeats) * exchange_slots[kind]).cumsum()
    return Outcome(ends - reply_slots, fates, ends.item(-1))


class _Sender:
    def __init__(
        self,
        framing: Framing,
        unit_bytes: Integers,
        hazard_at: HazardAt,
        draws: Floats,
        retries: int,
    ) -> None:
        self._framing = framing
        self._hazard_at = hazard_at
        self._max_retries = retries
        self._sizes: list[int] = unit_bytes.tolist()
        self._draws: list[float] = draws.tolist()
        self._starts, self._ends = (x.tolist() for x in laid_out(unit_bytes + DELIMITER_BYTES))
        self._end_slots = [0.0] * len(unit_bytes)
        self._fates = np.zeros(len(unit_bytes), np.uint8)
        self._retries = [0] * len(unit_bytes)
        self._hazard, self._hazard_until = hazard_at(0)

    def run(self) -> Outcome:
        framing, now, first_new = self._framing, 0.0, 0
        again: list[int] = []
        while again or first_new < len(self._sizes):
            end_new, size_bytes = self._fill(again, first_new)
            units = [*again, *range(first_new, end_new)]
            data_end = now + framing.data_slots(size_bytes)
            self._end_slots[first_new:end_new] = [data_end] * (end_new - first_new)
            for unit in again:
                self._end_slots[unit] = data_end
            hazard = self._worst_hazard(now, data_end)
            again = [] if hazard.is_harmless else self._judge(units, hazard)
            now, first_new = data_end + framing.reply_slots(len(units)), end_new
        return Outcome(np.array(self._end_slots), self._fates, now)

    def _fill(self, again: list[int], first_new: int) -> tuple[int, int]:
        """Where the new units of the next exchange end, and the size of that exchange.

        Those to be sent again always fit, as they were all in the last exchange.
        """
        framing, sizes = self._framing, self._sizes
        spans = [padded(sizes[unit] + DELIMITER_BYTES) for unit in again]
        end_new = first_new
        if first_new < len(sizes):
            oldest = again[0] if again else first_new
            limit = min(first_new + framing.max_units - len(again), oldest + BLOCK_ACK_WINDOW)
            last_byte = self._starts[first_new] + framing.max_bytes - sum(spans)
            end_new = bisect_right(self._ends, last_byte, first_new, min(limit, len(sizes)))
        if not again and end_new <= first_new + 1:
            return first_new + 1, sizes[first_new]
        if end_new > first_new:
            return end_new, sum(spans) + self._ends[end_new - 1] - self._starts[first_new]
        last_bytes = sizes[again[-1]]
        return end_new, sum(spans[:-1]) + DELIMITER_BYTES + last_bytes if spans[1:] else last_bytes

    def _worst_hazard(self, start: float, end: float) -> Hazard:
        """An exchange's data is judged by the worst moment in it."""
        if self._hazard_until <= start + _SLACK_SLOTS:
            self._hazard, self._hazard_until = self._hazard_at(start + _SLACK_SLOTS)
        worst = self._hazard
        while self._hazard_until < end - _SLACK_SLOTS:
            self._hazard, self._hazard_until = self._hazard_at(self._hazard_until)
            loss = max(worst.loss, self._hazard.loss)
            worst = min(worst, self._hazard)._replace(loss=loss)
        return worst

    def _judge(self, units: list[int], hazard: Hazard) -> list[int]:
        """Returns those that failed and have an attempt left."""
        byte_survival, cause, loss = hazard
        again = []
        for unit in units:
            undecoded = 1 - byte_survival ** self._sizes[unit]
            failing = undecoded + (1 - undecoded) * loss
            draw = self._draws[unit]
            if draw >= failing:
                continue
            if self._retries[unit] < self._max_retries:
                self._retries[unit] += 1
                self._draws[unit] = draw / failing
                again.append(unit)
            else:
                self._fates[unit] = cause if draw < undecoded else LINK_LOSS
        return again
