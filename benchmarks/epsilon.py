"""`mac.epsilon = "auto"` against the paper's fixed ε, over random rooms, paired by seed.

The rooms are `example:paper-room` with no flow forced onto several paths, so that criterion (4)
alone decides. Each cell is the mean over the rooms of the change from the fixed value, with its
95 % Student-t interval. Only the CPU time depends on the host.
"""

import argparse
import time
from statistics import fmean
from typing import NamedTuple

from beamslot import load_scenario, simulate
from beamslot.sweep.intervals import estimate_mean

SLOW_FLOW_SHARES = {"equal": None, "half": 0.5}
LOADS = 1, 3, 5


class Run(NamedTuple):
    throughput_gbps: float
    delay_slots: float
    cpu_s: float


def run(epsilon: float | str, settings: dict[str, object]) -> Run:
    drawn = load_scenario("example:paper-room", settings | {"mac.epsilon": epsilon})
    scenario = load_scenario(drawn, {"flow.*.multipath": None})
    began_s = time.process_time()
    result = simulate(scenario)
    return Run(result.throughput_gbps, result.mean_delay_slots, time.process_time() - began_s)


def change(fixed: list[float], auto: list[float]) -> str:
    percents = [100 * (new / old - 1) for old, new in zip(fixed, auto, strict=True)]
    mean, margin, _ = estimate_mean(percents)
    return f"{mean:+.1f} ± {margin:.1f} % ({min(percents):+.0f} to {max(percents):+.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=30)
    parser.add_argument("--slots", type=int, default=10_000)
    parser.add_argument("--fixed", type=float, default=0.0625, help="the ε to compare with")
    options = parser.parse_args()
    if options.rooms < 2:
        parser.error("an interval needs at least two rooms")

    print("| Mix | Load | Gbit/s, fixed | With auto | Delay, fixed | With auto | CPU ratio |")
    print("|---" * 7 + "|")
    for mix, share in SLOW_FLOW_SHARES.items():
        for load in LOADS:
            common = {"room.slow_flow_share": share, "room.load": load, "slots": options.slots}
            rooms = [common | {"seed": seed} for seed in range(1, options.rooms + 1)]
            pairs = [(run(options.fixed, room), run("auto", room)) for room in rooms]
            fixed, auto = (Run(*zip(*runs, strict=True)) for runs in zip(*pairs, strict=True))
            cells = [
                f"{fmean(fixed.throughput_gbps):.2f}",
                change(fixed.throughput_gbps, auto.throughput_gbps),
                f"{fmean(fixed.delay_slots):.0f}",
                change(fixed.delay_slots, auto.delay_slots),
                f"{sum(auto.cpu_s) / sum(fixed.cpu_s):.1f}",
            ]
            print(f"| {mix} | {load} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
