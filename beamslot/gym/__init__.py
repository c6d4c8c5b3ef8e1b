"""A piconet as a Gymnasium environment. It needs the extra `gym`."""

from beamslot.extras import import_extra

_gymnasium = import_extra("gymnasium", "gym", "beamslot.gym")

from beamslot.gym.environment import PiconetEnv  # noqa: E402
from beamslot.gym.reward import Outcome, delivered_megabits  # noqa: E402

__all__ = ["Outcome", "PiconetEnv", "delivered_megabits"]

_gymnasium.register("beamslot/Piconet-v0", "beamslot.gym:PiconetEnv")
