"""Simulation at light load, where frames are short and many, against the last release.

Both sides run the proportional overload rule, and their flows' results must agree. "run" is the
least CPU time of `simulate` over the rounds, and "command" that of the whole `beamslot simulate`.
Memory is the command's peak, for a run and for one five times as long.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.release import CHECKOUT, environment_of, last_release

ROOM, OFFICE = "example:paper-room", str(CHECKOUT / "tests" / "cases" / "office.toml")


class Case(NamedTuple):
    scenario: str
    settings: list[str]
    aim: str = ""


CASES = {
    "paper's room, load 1": Case(ROOM, ["room.load=1"], "3 or more"),
    "office, 1 s": Case(OFFICE, ["slots=200000"], "3 or more"),
    "paper's room, load 10": Case(ROOM, ["room.load=10", "slots=200000"], "1 or more"),
    "start-up alone": Case("example:worked-example", []),
}
LENGTHS = {
    "paper's room, load 1": (Case(ROOM, ["room.load=1"]), 100_000),
    "office": (Case(OFFICE, []), 200_000),
}

_COMMAND = """
import sys, time
from beamslot.cli import main
from beamslot.running import simulation

def timed(*arguments, simulate=simulation.simulate, **options):
    began = time.process_time()
    result = simulate(*arguments, **options)
    print(time.process_time() - began, file=sys.stderr)
    return result

simulation.simulate = timed
main()
"""


class Sample(NamedTuple):
    run_s: float
    command_s: float
    peak_mb: float
    flows: list[dict[str, Any]]


def measure(tree: Path, case: Case) -> Sample:
    settings = case.settings + (["mac.overload=proportional"] if tree == CHECKOUT else [])
    command = [sys.executable, "-P", "-c", _COMMAND, "simulate", case.scenario, "--json"]
    command += [f"--set={setting}" for setting in settings]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment_of(tree), text=True, **pipes) as process:
        result, remarks = process.stdout.read(), process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{case.scenario} failed: {remarks}")
    command_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    return Sample(float(remarks.split()[-1]), command_s, peak_mb, json.loads(result)["flows"])


def compare_times(release: Path, rounds: int) -> None:
    print(f"{'':23}{'run: release s':>15}{'now s':>7}{'times':>7}", end="")
    print(f"{'command: release s':>21}{'now s':>7}{'times':>7}  same  aim, for the run")
    for name, case in CASES.items():
        samples = [(measure(release, case), measure(CHECKOUT, case)) for _ in range(rounds)]
        before, now = zip(*samples, strict=True)
        print(f"{name:23}", end="")
        for figure, width in ("run_s", 15), ("command_s", 21):
            old_s, new_s = (min(getattr(each, figure) for each in side) for side in (before, now))
            print(f"{old_s:{width}.2f}{new_s:7.2f}{old_s / new_s:7.2f}", end="")
        flows = zip(before[0].flows, now[0].flows, strict=True)
        is_same = all(new.get(key) == value for old, new in flows for key, value in old.items())
        print(f"  {'yes' if is_same else 'NO':4}  {case.aim}")


def compare_lengths() -> None:
    print(f"\n{'':23}{'slots':>9}{'peak MB':>9}{'five times as long':>20}{'ratio':>7}  aim")
    for name, (case, slots) in LENGTHS.items():
        short_mb, long_mb = (
            measure(CHECKOUT, case._replace(settings=[*case.settings, f"slots={length}"])).peak_mb
            for length in (slots, 5 * slots)
        )
        print(
            f"{name:23}{slots:9,}{short_mb:9.0f}{long_mb:20.0f}{long_mb / short_mb:7.2f}  about 1"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = max(parser.parse_args().rounds, 1)
    with last_release() as release:
        subprocess.run([sys.executable, "-m", "compileall", "-q", release], check=True)
        compare_times(release, rounds)
    compare_lengths()


if __name__ == "__main__":
    main()
