"""Stands between a user's channel and the room, so that a wrong answer is named and never used."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from phy_model.channels.channel import Floats
from phy_model.channels.model import Beams, ChannelModel, Paths
from phy_model.errors import RunError
from phy_model.own_classes import describe_fault

_Question = TypeVar("_Question", Paths, Beams)


class ChannelError(RunError):
    """A user's channel raised an exception, or gave values that no channel can have."""


class _Rule(NamedTuple):
    method: str
    low: float
    high: float
    remedy: str


_LOSS = _Rule("path_loss_db", 0, math.inf, "a loss is 0 dB or more, or inf for no path")
_GAIN = _Rule("antenna_gain_dbi", -math.inf, 200, "a gain is at most 200 dBi, or -inf for none")


class CheckedChannel(ChannelModel):
    def __init__(self, own: ChannelModel) -> None:
        super().__init__(own.settings)
        self._own = own

    def path_loss_db(self, paths: Paths) -> Floats:
        return self._ask(self._own.path_loss_db, paths, _LOSS)

    def antenna_gain_dbi(self, beams: Beams) -> Floats:
        return self._ask(self._own.antenna_gain_dbi, beams, _GAIN)

    def _ask(
        self, method: Callable[[_Question], ArrayLike], question: _Question, rule: _Rule
    ) -> Floats:
        title = f"the channel {type(self._own).__name__} failed: {rule.method}"
        count = len(question)
        try:
            answer = np.asarray(method(question))
        except (Exception, SystemExit) as error:
            raise ChannelError(f"{title} raised {describe_fault(error)}") from error
        if answer.dtype.kind not in "fiu":
            raise ChannelError(f"{title} returned {answer.tolist()!r:.60}; return real numbers")
        if answer.shape != (count,):
            raise ChannelError(
                f"{title} returned the shape {answer.shape}; return one number for each of the "
                f"{type(question).__name__.lower()}, which is the shape ({count},)"
            )
        if (wrong := answer[~((rule.low <= answer) & (answer <= rule.high))]).size:
            raise ChannelError(f"{title} returned {wrong[0]:g}; {rule.remedy}")
        return answer.astype(float)
