"""What each part of the channel costs `simulate`: `python -m benchmarks.channel`.

Each figure is the CPU time of the paper's room at load 3 with SINR, over that of the plain room.
"""

import time

import beamslot

PLAIN = {"room.load": 3, "slots": 50_000, "phy.interference": "sinr"}
PEOPLE = [{"person": [[x, 0], [x, 8]], "base_m": -1} for x in range(2, 7)]
PARTS: dict[str, dict[str, object]] = {
    "five opaque people": {"obstacle": PEOPLE},
    "five people with diffraction": {"obstacle": PEOPLE, "phy.blockage": "diffraction"},
    "shadowing and fading": {"phy.shadowing_db": 2, "phy.rician_k_db": 10},
    "beam training": {"training.interval_slots": "102.4 ms"},
}


def cpu_s(settings: dict[str, object]) -> float:
    """The least of three runs."""
    scenario, times_s = beamslot.load_scenario("example:paper-room", PLAIN | settings), []
    for _ in range(3):
        began_s = time.process_time()
        beamslot.simulate(scenario)
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def main() -> None:
    plain_s = cpu_s({})
    print(f"plain: {plain_s:.2f} s")
    everything = {key: value for part in PARTS.values() for key, value in part.items()}
    for name, settings in (PARTS | {"all of them": everything}).items():
        print(f"{name}: {cpu_s(settings) / plain_s:.2f} times as long")


if __name__ == "__main__":
    main()
