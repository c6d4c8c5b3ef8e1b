"""What 802.11ad's timing and retries cost a simulation: `python -m benchmarks.air_time`.

One link at MCS 12 is offered more than it carries, for a second. Each figure is the least CPU time
of five runs, as a ratio to the same link under the paper's timing.
"""

import time
from typing import Any

from beamslot import load_scenario, simulate

RUNS = 5
LINK: dict[str, Any] = {
    "slots": 200_000,
    "phy": {"rates": "802.11ad"},
    "node": [{"name": "A", "position": [0, 0]}, {"name": "B", "position": [1, 0]}],
    "flow": [{"from": "A", "to": "B", "traffic": "constant", "rate_gbps": 5, "packet_bytes": 1514}],
}
DMG = {"phy.timing": "802.11ad"}
LOSSY = {"link": [{"between": ["A", "B"], "loss": 0.1}], "mac.retries": 2}
CASES: dict[str, dict[str, Any]] = {
    "the paper's timing": {},
    "802.11ad": DMG,
    "802.11ad, Talon preset": {"phy.preset": "talon-ad7200"},
    "802.11ad, no aggregation": DMG | {"phy.max_amsdu_bytes": 0, "phy.max_ampdu_bytes": 0},
    "802.11ad, 10 % loss, 2 retries": DMG | LOSSY,
    "the paper's timing, 10 % loss, 2 retries": LOSSY,
}


def cpu_s(settings: dict[str, Any]) -> float:
    scenario = load_scenario(LINK, settings)
    began_s = time.process_time()
    simulate(scenario)
    return time.process_time() - began_s


def main() -> None:
    rounds = [[cpu_s(settings) for settings in CASES.values()] for _ in range(RUNS)]
    least_s = [min(times) for times in zip(*rounds, strict=True)]
    for name, seconds in zip(CASES, least_s, strict=True):
        print(f"{name:42} {seconds:6.3f} s  {seconds / least_s[0]:5.2f} times")


if __name__ == "__main__":
    main()
