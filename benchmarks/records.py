"""What recording costs on the paper's room at load 5, as ratios to the same run without it.

"call" is `simulate` in a process that has run it before, by CPU time, so the thread that writes is
counted. "command" is the whole of `beamslot simulate`, which also imports pyarrow. Every run is
stored, and a recorded one has the packets, frames and links. Figures are medians over the rounds.
"""

import argparse
import os
import subprocess
import tempfile
import time
from statistics import median

import beamslot
from tests.commands import BEAMSLOT

TABLES = ["packets", "frames", "links"]
SLOTS = 50_000


def call_s(folder: str, record: list[str]) -> float:
    scenario = beamslot.load_scenario("example:paper-room", {"room.load": 5, "slots": SLOTS})
    began_s = time.process_time()
    beamslot.simulate(scenario, out=folder, overwrite=True, record=record)
    return time.process_time() - began_s


def command(folder: str, record: list[str], slots: int = SLOTS) -> tuple[float, float]:
    """Its CPU seconds and its peak megabytes."""
    words = ["simulate", "example:paper-room", "--set=room.load=5", f"--set=slots={slots}"]
    words += [f"--out={folder}", "--overwrite", *(f"--record={name}" for name in record)]
    with subprocess.Popen([*BEAMSLOT, *words], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"beamslot {' '.join(words)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = range(parser.parse_args().rounds)
    with tempfile.TemporaryDirectory() as folder:
        # First, since a child's peak is at least that of the process that started it.
        commands = [(command(folder, []), command(folder, TABLES)) for _ in rounds]
        _, longer_mb = command(folder, TABLES, 10 * SLOTS)
        call_s(folder, TABLES)
        calls = [(call_s(folder, []), call_s(folder, TABLES)) for _ in rounds]
    rows = {
        "call, recorded over plain (s)": zip(*calls, strict=True),
        "command, recorded over plain (s)": zip(*((a[0], b[0]) for a, b in commands), strict=True),
        "recorded, ten times the slots (MB)": ([b[1] for _, b in commands], [longer_mb]),
    }
    for title, (baseline, measured) in rows.items():
        before, after = median(baseline), median(measured)
        print(f"{title:36} {after:8.3f} / {before:8.3f} = {after / before:.2f}  (at most 2)")


if __name__ == "__main__":
    main()
