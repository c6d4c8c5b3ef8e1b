"""What happened in one step, and the reward that a function makes of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from beamslot.gym.observation import Observation
from beamslot.results.trace import Plan
from phy_model.errors import RunError
from phy_model.own_classes import describe_fault


@dataclass(frozen=True)
class Outcome:
    """Each array has a number for each flow, which counts this step alone."""

    slots: int
    """The step's length, with any idle time."""
    delivered: NDArray[np.int64]
    delivered_bytes: NDArray[np.int64]
    delay_sum_slots: NDArray[np.int64]
    """Of the delivered packets."""
    dropped: NDArray[np.int64]
    frames: Sequence[Plan]
    observation: Observation
    """At the step's end."""


Reward = Callable[[Outcome], float]


def delivered_megabits(outcome: Outcome) -> float:
    """The default reward. An episode's rewards add up to all that the run delivered."""
    return float(outcome.delivered_bytes.sum()) * 8e-6


def checked_reward(reward: Reward, outcome: Outcome) -> float:
    name = getattr(reward, "__qualname__", None) or type(reward).__qualname__
    try:
        value: object = reward(outcome)
    except (Exception, SystemExit) as error:
        raise RunError(f"the reward {name} failed: {describe_fault(error)}") from error
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise RunError(f"the reward {name} returned {value!r:.200}; return one finite number")
    return float(value)
