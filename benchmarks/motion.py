"""CPU time of one step of a room that changes: `python -m benchmarks.motion [PATTERNS]`.

PATTERNS is a folder of sector patterns, such as the Talon AD7200's.
"""

import json
import random
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

from beamslot.scenario import load_scenario
from beamslot.scenario.assemble import build_room

STEPS = 10
STEP_SLOTS = 2000
RAYS = 20
RAY_RANGES = {
    "Gain": (-110, -70),
    "AODEL": (0, 180),
    "AODAZ": (0, 360),
    "AOAEL": (0, 180),
    "AOAAZ": (0, 360),
}


def step_ms(source: str | Path, settings: dict[str, object]) -> float:
    room = build_room(load_scenario(source, settings))
    room.state_at(0)
    began_s = time.process_time()
    for step in range(1, STEPS + 1):
        room.state_at(step * STEP_SLOTS)
    return (time.process_time() - began_s) / STEPS * 1000


def walking_ms(nodes: int, patterns: str | None) -> float:
    people = [{"person": [[x, 0], [x, 8]]} for x in range(2, 7)]
    phy = {"patterns": patterns} if patterns else {}
    return step_ms("example:paper-room", {"room.nodes": nodes, "obstacle": people, "phy": phy})


def traced_ms(nodes: int) -> float:
    draw = random.Random(1).uniform
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "qdOutput.json").open("w") as file:
            for sender, receiver in combinations(range(nodes), 2):
                rays = {
                    key: [[round(draw(*span), 1) for _ in range(RAYS)] for _ in range(STEPS + 1)]
                    for key, span in RAY_RANGES.items()
                }
                print(json.dumps({"TX": sender, "RX": receiver, **rays}), file=file)
        scenario = Path(folder, "traced.toml")
        scenario.write_text('phy = { qd_trace = "qdOutput.json", qd_step_s = 0.01 }')
        return step_ms(scenario, {"node": [{"name": f"n{number}"} for number in range(nodes)]})


def main() -> None:
    for patterns in (None, *sys.argv[1:2]):
        times = (f"{nodes} nodes {walking_ms(nodes, patterns):.1f} ms" for nodes in (10, 64, 254))
        print(f"five people, {patterns or 'flat-top beams'}: {', '.join(times)}")
    times = (f"{nodes} nodes {traced_ms(nodes):.0f} ms" for nodes in (10, 64))
    print(f"{RAYS} rays a pair: {', '.join(times)}")


if __name__ == "__main__":
    main()
