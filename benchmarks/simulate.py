"""The speed and memory of `beamslot simulate` on the paper's room, against ns-3 and `emulate`.

Each round runs every case in turn; figures are medians over the rounds. "run" is `host.wall_s`,
the run less start-up; "command" is the whole process. Memory is the largest process's peak.
The ns-3 case pushes load 5's 312,000 packets over ten bare links, with no MAC at all.

A short run: simulate.py load-5 ns3 emulate --rounds 1
"""

import argparse
import json
import os
import subprocess
import time
from statistics import median
from typing import NamedTuple

from benchmarks import ns3
from tests.commands import BEAMSLOT


def _paper_room(driver: str, *settings: str) -> list[str]:
    return [*BEAMSLOT, driver, "example:paper-room", "--json", *(f"--set={s}" for s in settings)]


CASES = {
    **{f"load-{load}": _paper_room("simulate", f"room.load={load}") for load in range(1, 11)},
    "slots-x10": _paper_room("simulate", "slots=500000"),
    "nodes-64": _paper_room("simulate", "room.nodes=64", "room.flows=64"),
    "emulate": _paper_room("emulate"),
}
RATIOS = [
    ("run_s", "load-5", "ns3", "at most 0.33"),
    ("command_s", "emulate", "load-5", "at most 10"),
    ("peak_mb", "slots-x10", "load-5", "about 1"),
]


class Sample(NamedTuple):
    packets: int
    run_s: float
    command_s: float
    cpu_s: float
    peak_mb: float


def measure(case: str) -> Sample:
    command = [str(ns3.build("simple_links")), "312000"] if case == "ns3" else CASES[case]
    start_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    command_s = time.perf_counter() - start_s
    if status:
        raise SystemExit(f"{case} failed: {' '.join(command)}")
    result = json.loads(output)
    if case == "ns3":
        packets, run_s = result["delivered"], result["wall_s"]
    else:
        packets, run_s = result["offered"], result["host"]["wall_s"]
    cpu_s = usage.ru_utime + usage.ru_stime
    return Sample(packets, run_s, command_s, cpu_s, usage.ru_maxrss * 1024 / 1e6)


def main() -> None:
    everything = [*CASES, "ns3"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", default=everything, help=" ".join(everything))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if options.rounds < 1 or not set(options.cases) <= set(everything):
        parser.error(f"give at least one round, and cases from: {' '.join(everything)}")

    rounds = [{case: measure(case) for case in options.cases} for _ in range(options.rounds)]
    medians = {
        case: Sample(*map(median, zip(*(samples[case] for samples in rounds), strict=True)))
        for case in options.cases
    }
    print(f"{'':10}{'packets':>10}{'run s':>9}{'command s':>11}{'CPU s':>8}{'peak MB':>9}")
    for case, (packets, run_s, command_s, cpu_s, peak_mb) in medians.items():
        print(f"{case:10}{packets:10,.0f}{run_s:9.3f}{command_s:11.2f}{cpu_s:8.2f}{peak_mb:9.0f}")
    print()
    for figure, case, baseline, aim in RATIOS:
        if case in medians and baseline in medians:
            ratio = getattr(medians[case], figure) / getattr(medians[baseline], figure)
            print(f"{figure}: {case} / {baseline} = {ratio:.2f} (aim: {aim})")


if __name__ == "__main__":
    main()
