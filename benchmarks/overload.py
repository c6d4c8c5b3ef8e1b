"""Fair sharing: what it costs against the last release, and how near it comes to a linear program.

A time is the least CPU time of `simulate` over the rounds, without start-up. Both sides run their
default rule, which in the last release is `proportional`. Shares do not depend on the host.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import beamslot
from benchmarks.release import CHECKOUT, environment_of, last_release
from tests.max_min import document_of, max_min_gbps, random_flows

OVERLOADED = {
    "mpmh, load 5": {},
    "mpmh, load 10": {"room.load": 10},
    "mpmh, equal loads": {"room.load": 10, "room.slow_flow_share": 0.1},
    "mpmh, SINR": {"room.load": 10, "phy.interference": "sinr"},
    "mpmh, short frames": {"room.load": 10, "mac.max_frame_slots": 200},
    "mpmh, 64 nodes": {"room.load": 40, "room.nodes": 64, "room.flows": 64},
    "fdmac, load 10": {"room.load": 10, "mac.scheduler": "fdmac"},
    "pipelined, load 10": {"room.load": 10, "mac.scheduler": "pipelined"},
}
CROWDED = {"slots": 3000, "room.nodes": 100, "phy.interference": "sinr"}

_TIMED = """
import beamslot, json, sys, time
for settings in json.loads(sys.argv[1]):
    rooms = [{**settings, "seed": seed} for seed in range(1, int(sys.argv[2]) + 1)]
    scenarios = [beamslot.load_scenario("example:paper-room", each) for each in rooms]
    beamslot.simulate(beamslot.load_scenario("example:paper-room", {**settings, "slots": 2}))
    began = time.process_time()
    for scenario in scenarios:
        beamslot.simulate(scenario)
    print(time.process_time() - began)
"""


def cpu_s(tree: Path, cases: list[dict[str, object]], rooms: int) -> list[float]:
    command = [sys.executable, "-P", "-c", _TIMED, json.dumps(cases), str(rooms)]
    return list(map(float, subprocess.check_output(command, env=environment_of(tree)).split()))


def time_rooms(rounds: int) -> None:
    cases = list(OVERLOADED.values())
    with last_release() as release:
        timed = [(cpu_s(release, cases, 3), cpu_s(CHECKOUT, cases, 3)) for _ in range(rounds)]
    print(
        f"{'three rooms of each':20}{'release s':>10}{'now s':>8}{'ratio':>7}  (aim: 1.5 or less)"
    )
    for number, name in enumerate(OVERLOADED):
        before, now = (min(each[side][number] for each in timed) for side in (0, 1))
        print(f"{name:20}{before:10.2f}{now:8.2f}{now / before:7.2f}")
    few, many = cpu_s(CHECKOUT, [CROWDED | {"room.flows": flows} for flows in (256, 4096)], 1)
    print(f"\n100 nodes with SINR: 256 flows take {few:.2f} s, and 4096 take {many:.2f} s")
    print(f"ratio {many / few:.1f} (aim: about 16)")


def compare_shares() -> None:
    """A level is a flow's rate over its weight. The neediest is the lowest of any that is cut."""
    rooms = [(flows, max_min_gbps(flows)) for flows in map(random_flows, range(30))]
    print("Of the program's figure: mean (worst room)\nscheduler, neediest level, total, any flow")
    for scheduler in "pipelined", "fdmac", "mpmh":
        ratios = []
        for flows, best in rooms:
            result = beamslot.simulate(document_of(flows, 60_000, scheduler=scheduler))
            found = [flow.throughput_gbps for flow in result.flows]
            cut = [n for n, flow in enumerate(flows) if best[n] < 0.999 * flow.rate_gbps]
            ours, theirs = (min(gbps[n] / flows[n].weight for n in cut) for gbps in (found, best))
            worst_flow = min(a / b for a, b in zip(found, best, strict=True))
            ratios.append((ours / theirs, sum(found) / sum(best), worst_flow))
        cells = [f"{fmean(each):.0%} ({min(each):.0%})" for each in zip(*ratios, strict=True)]
        print(scheduler, *cells, sep=", ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["time", "shares"], default="time")
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    if options.part == "time":
        time_rooms(max(options.rounds, 1))
    else:
        compare_shares()


if __name__ == "__main__":
    main()
