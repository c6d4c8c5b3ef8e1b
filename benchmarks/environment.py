"""Steps a second of `PiconetEnv` under random actions, in CPU time and with resets included.

"Of simulate" is the environment's frames a second over those of `simulate` under MPMH in the same
rooms. Figures are medians over the rounds.
"""

import argparse
import time
from statistics import median

from beamslot import load_scenario, simulate
from beamslot.gym import PiconetEnv

CASES = {
    "10 nodes, load 1": {"room.load": 1, "slots": 5000},
    "10 nodes, load 5": {},
    "64 nodes, load 5": {"room.nodes": 64, "room.flows": 64, "slots": 10_000},
}
SEEDS = range(1, 4)


def steps_a_second(scenario) -> float:
    env, steps, began_s = PiconetEnv(scenario), 0, time.process_time()
    env.action_space.seed(0)
    for seed in SEEDS:
        env.reset(seed=seed)
        while not env.simulation.ended:
            env.step(env.action_space.sample())
            steps += 1
    return steps / (time.process_time() - began_s)


def frames_a_second(scenario) -> float:
    began_s = time.process_time()
    frames = sum(simulate(load_scenario(scenario, {"seed": seed})).frames for seed in SEEDS)
    return frames / (time.process_time() - began_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = range(max(parser.parse_args().rounds, 1))
    print("| Room | Steps a second | Of `simulate` |\n|---|---|---|")
    for name, settings in CASES.items():
        scenario = load_scenario("example:paper-room", settings)
        pairs = [(steps_a_second(scenario), frames_a_second(scenario)) for _ in rounds]
        rate, ratio = median(steps for steps, _ in pairs), median(a / b for a, b in pairs)
        print(f"| {name} | {rate:,.0f} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
