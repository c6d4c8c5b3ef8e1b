"""`PiconetEnv`: an episode is one `Simulation`, and nothing but the scenario outlives it."""

from typing import Any

import gymnasium
import numpy as np
from msgspec.structs import astuple
from numpy.typing import ArrayLike, NDArray

from beamslot.gym.observation import Observation, observation_space, observe
from beamslot.gym.reward import Outcome, Reward, checked_reward, delivered_megabits
from beamslot.gym.steered import SteeredMpmh
from beamslot.running.simulation import Simulation
from beamslot.scenario import ScenarioLike, load_scenario
from phy_model.errors import InputError

_SEEDS = 2**63


class PiconetEnv(gymnasium.Env[Observation, ArrayLike]):
    """A step runs `frames_per_step` frames. An action has a row for each flow: priority, split."""

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        reward: Reward = delivered_megabits,
        frames_per_step: int = 1,
        render_mode: None = None,
    ) -> None:
        if not callable(reward):
            raise InputError(f"reward cannot be {reward!r}; give a function of an Outcome")
        if not isinstance(frames_per_step, int | np.integer) or frames_per_step < 1:
            raise InputError(
                f"frames_per_step cannot be {frames_per_step!r}; give a whole number from 1"
            )
        if render_mode is not None:
            raise InputError("PiconetEnv draws nothing; leave render_mode out")
        self.scenario = load_scenario(scenario, {"mac.scheduler": SteeredMpmh, "mac.options": None})
        if not self.scenario.flows:
            raise InputError(f"{self.scenario.origin.file} has no flow to schedule; add one")
        self.observation_space = observation_space(self.scenario)
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(self.scenario.flows), 2), np.float32)
        self._reward = reward
        self._frames_per_step = frames_per_step
        self._simulation: Simulation | None = None

    @property
    def simulation(self) -> Simulation:
        """This episode's. Between steps, use it to block links, move nodes or read the result."""
        if self._simulation is None:
            raise gymnasium.error.ResetNeeded("there is no episode; call reset() first")
        return self._simulation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`seed` becomes the scenario's. Without one, it is drawn from the last seed given."""
        if options:
            raise InputError(f"reset takes no options, and got {options!r}; change the scenario")
        super().reset(seed=seed)
        self.close()
        if seed is None:
            seed = int(self.np_random.integers(_SEEDS))
        self._simulation = Simulation(load_scenario(self.scenario, {"seed": seed % _SEEDS}))
        self._totals = _totals_of(self._simulation)
        return observe(self._simulation), self._info()

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        simulation = self.simulation
        self._steer(action)
        start_slot = simulation.slot
        frames = [frame for _ in range(self._frames_per_step) if (frame := simulation.step())]
        before, self._totals = self._totals, _totals_of(simulation)
        delivered, delivered_bytes, delay_sum_slots, dropped = self._totals - before
        observation = observe(simulation)
        outcome = Outcome(
            simulation.slot - start_slot,
            delivered,
            delivered_bytes,
            delay_sum_slots,
            dropped,
            frames,
            observation,
        )
        reward = checked_reward(self._reward, outcome)
        is_cut_short = self.scenario.slots is not None
        terminated, truncated = (
            simulation.ended and not is_cut_short,
            simulation.ended and is_cut_short,
        )
        return observation, reward, terminated, truncated, self._info()

    def close(self) -> None:
        """A simulation that stores nothing holds no file or process, so it is only let go."""
        self._simulation = None

    def _steer(self, action: ArrayLike) -> None:
        shape = self.action_space.shape
        wanted = f"give finite numbers of shape {shape}: each flow's priority, and its split"
        try:
            numbers = np.asarray(action, float)
        except (TypeError, ValueError):
            raise InputError(f"the action {action!r:.200} is no array; {wanted}") from None
        if numbers.shape != shape:
            raise InputError(f"the action has shape {numbers.shape}; {wanted}")
        if not np.isfinite(numbers).all():
            raise InputError(f"the action holds NaN or infinity; {wanted}")
        scheduler = self.simulation.scheduler
        assert isinstance(scheduler, SteeredMpmh)
        scheduler.priorities = numbers[:, 0].tolist()
        scheduler.splits = (numbers[:, 1] > 0).tolist()

    def _info(self) -> dict[str, Any]:
        return {"slot": self.simulation.slot, "seed": self.simulation.scenario.seed}


def _totals_of(simulation: Simulation) -> NDArray[np.int64]:
    """A row for each field of `Totals`, and a column for each flow."""
    return np.array([astuple(totals) for totals in simulation.totals()], np.int64).T
