"""Searches for the best rule of a small family in some rooms, and tries it in others.

    python examples/search_policy.py

It needs the extra `gym`. Each seed is another overloaded room of 8 nodes and 6 flows. The script
prints what the rule delivers in rooms that the search never saw, and how much more that is than
two other policies deliver in the same rooms, with a 95 % interval.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from beamslot.gym import PiconetEnv

SCENARIO = {
    "slots": "5 ms",
    "room": {"nodes": 8, "flows": 6, "load": 6, "slow_flow_share": 0.5},
    "mac": {"max_frame_slots": 250},
}
FITTING_ROOMS, NEW_ROOMS = range(10), range(2000, 2030)
STUDENT_T = 2.045  # for 30 rooms

env = PiconetEnv(SCENARIO)
random = np.random.default_rng(0)


class Rule(NamedTuple):
    split_above: float
    """A flow is split if its backlog needs more than this share of all the direct air time."""
    wait_below_gbps: float
    """A flow with a slower direct link waits for the others."""

    def __call__(self, observation):
        rates = observation["direct_gbps"]
        air_times = observation["backlog_bytes"] / np.maximum(rates, 0.1)
        is_split = air_times > self.split_above * air_times.sum()
        priorities = np.where(rates < self.wait_below_gbps, -1, 1)
        return np.column_stack([priorities, is_split])


def megabits(policy, rooms):
    """The sum of an episode's rewards, for each room."""
    sums = np.zeros(len(rooms))
    for number, seed in enumerate(rooms):
        observation, _ = env.reset(seed=seed)
        terminated = truncated = False
        while not (terminated or truncated):
            observation, reward, terminated, truncated, _ = env.step(policy(observation))
            sums[number] += reward
    return sums


rules = [Rule(*values) for values in product((0, 0.25, 0.5, 1), (0, 2, 4))]
best = max(rules, key=lambda rule: megabits(rule, FITTING_ROOMS).mean())
fitted = megabits(best, NEW_ROOMS)
print(f"{best}: {fitted.mean():.1f} Mbit")

others = {
    "random actions": lambda _: random.uniform(-1, 1, env.action_space.shape),
    "direct links only": lambda _: np.zeros(env.action_space.shape),
}
for name, policy in others.items():
    theirs = megabits(policy, NEW_ROOMS)
    gains = fitted - theirs
    margin = STUDENT_T * gains.std(ddof=1) / np.sqrt(len(gains))
    print(f"{name}: {theirs.mean():.1f} Mbit; the gain is {gains.mean():.1f} ± {margin:.1f}")
