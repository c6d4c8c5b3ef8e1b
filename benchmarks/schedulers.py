"""Measures the schedulers against the capacity bound and each other, as Markdown tables.

    python benchmarks/schedulers.py [--rooms 20] [length] [delay] [speed] [optimal]

Rooms are those of example:paper-room with seeds from 1. Times are CPU times; all else is exact.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from statistics import mean, median

from beamslot import Demand, Problem, Scenario, load_scenario, simulate
from beamslot.scenario.assemble import build_room, build_scheduler, build_setup
from pnc.checker import check_schedule
from pnc.schedulers.bound import capacity_bound_slots
from pnc.schedulers.mpmh import Mpmh
from pnc.schedulers.optimal.milp import PairingProgram

BOUND_SLOTS = 800
UNBOUNDED_SLOTS = 10**9
Settings = dict[str, object]
MIXES: dict[str, Settings] = {
    "equal": {"room.slow_flow_share": None},
    "half": {"room.slow_flow_share": 0.5},
}
LARGE: Settings = {"room.nodes": 64, "room.flows": 64}


def rooms(count: int, settings: Settings) -> Iterator[Scenario]:
    for seed in range(1, count + 1):
        yield load_scenario("example:paper-room", {"seed": seed, **settings})


def full_frame(scenario: Scenario) -> tuple[Problem, float]:
    """Demands in the proportions of the room's traffic, and their bound of about 800 slots."""
    links, max_hops = build_room(scenario).state_at(0), scenario.mac.max_hops
    demands = [
        Demand(n, f.source, f.destination, round(1e6 * f.packets_per_slot), 1000, bool(f.multipath))
        for n, f in enumerate(build_setup(scenario).flows)
    ]
    scale = BOUND_SLOTS / capacity_bound_slots(links, demands, max_hops)
    demands = [demand._replace(packets=round(demand.packets * scale)) for demand in demands]
    bound_slots = capacity_bound_slots(links, demands, max_hops)
    return Problem(links, tuple(demands), UNBOUNDED_SLOTS), bound_slots


def over_bound(scenario: Scenario, problem: Problem, bound_slots: float) -> float:
    schedule = build_scheduler(scenario).schedule(problem)
    check_schedule(schedule, problem, scenario.names, scenario.mac.max_hops)
    assert schedule.carried() == {demand.flow: demand.packets for demand in problem.demands}
    return schedule.length_slots(scenario.mac.guard_slots) / bound_slots


def cpu_ms(function: Callable[..., object], *arguments: object) -> float:
    began_s = time.process_time()
    function(*arguments)
    return 1000 * (time.process_time() - began_s)


def row(*cells: object) -> None:
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def length(count: int) -> None:
    heading("Room", "Mix", "pipelined", "its worst", "mpmh", "fdmac", "mpmh / pipelined", "least")
    variants: dict[str, Settings] = {
        "10 nodes": {},
        "with SINR": {"phy.interference": "sinr"},
        "one guard slot": {"mac.guard_slots": 1},
        "64 nodes": LARGE,
        "64 nodes, SINR": {**LARGE, "phy.interference": "sinr"},
    }
    for variant, settings in variants.items():
        for mix in MIXES:
            frames = [full_frame(room) for room in mixed(count, mix, settings)]
            ours, mpmh, fdmac = (
                [
                    over_bound(room, *frames[n])
                    for n, room in enumerate(mixed(count, mix, {**settings, "mac.scheduler": name}))
                ]
                for name in ("pipelined", "mpmh", "fdmac")
            )
            gains = [theirs / own for theirs, own in zip(mpmh, ours, strict=True)]
            exact = f"{mean(ours):.3f}", f"{max(ours):.3f}"
            row(variant, mix, *exact, mean(mpmh), mean(fdmac), mean(gains), min(gains))


def delay(count: int) -> None:
    heading("Mix", "Load", "pipelined", "mpmh", "fdmac", "Ratio to the better", "its worst")
    for mix in MIXES:
        for load in 1, 2, 3:
            light = {"room.load": load, "slots": 5000, "mac.overload": "proportional"}
            ours, *others = (
                [
                    simulate(room).mean_delay_slots or 0.0
                    for room in mixed(count, mix, {**light, "mac.scheduler": name})
                ]
                for name in ("pipelined", "mpmh", "fdmac")
            )
            ratios = [own / min(theirs) for own, *theirs in zip(ours, *others, strict=True)]
            medians = (f"{median(delays):.1f}" for delays in (ours, *others))
            row(mix, load, *medians, mean(ratios), max(ratios))


def with_more_packets(problem: Problem, extra: int) -> Problem:
    """So that a scheduler cannot answer from memory."""
    demands = (demand._replace(packets=demand.packets + extra) for demand in problem.demands)
    return problem._replace(demands=tuple(demands))


def speed(count: int) -> None:
    heading("Room", "Scheduler", "First frame, ms", "Later frames, ms", "Slowest room, ms")
    variants: dict[str, Settings] = {
        "10 nodes": {},
        "with SINR": {"phy.interference": "sinr"},
        "64 nodes": LARGE,
    }
    for variant, settings in variants.items():
        for name in "pipelined", "mpmh":
            first, later = [], []
            for mix in MIXES:
                for room in mixed(count, mix, {**settings, "mac.scheduler": name}):
                    problem = full_frame(room)[0]._replace(budget_slots=997)
                    scheduler = build_scheduler(room)
                    first.append(cpu_ms(scheduler.schedule, problem))
                    others = [with_more_packets(problem, extra) for extra in range(1, 10)]
                    later.append(median(cpu_ms(scheduler.schedule, other) for other in others))
            row(variant, name, mean(first), mean(later), max(later))


def optimal(count: int) -> None:
    heading("Packets", "mpmh / optimal", "Search, ms", "slowest", "Proven", "MILP, ms", "Proven")
    for packets in 30, 1000:
        ratios, search_ms, milp_ms, search_proven, milp_proven = [], [], [], 0, 0
        for room in rooms(count, {"mac.scheduler": "optimal"}):
            links, demands, _ = full_frame(room)[0]
            demand = max(demands, key=lambda each: each.packets)._replace(packets=packets)
            problem, scheduler = Problem(links, (demand,), UNBOUNDED_SLOTS), build_scheduler(room)
            search_ms.append(cpu_ms(scheduler.schedule, problem))
            best, mpmh = scheduler.schedule(problem), Mpmh(scheduler.settings)
            search_proven += best.gap == 0
            known = mpmh.schedule(problem)
            ratios.append(known.length_slots() / best.length_slots())

            began_s = time.process_time()
            program = PairingProgram(links, {demand: list(mpmh.paths(links, demand))}, 0, known)
            found, proven_slots = program.solve(room.mac.time_limit_s)
            milp_ms.append(1000 * (time.process_time() - began_s))
            milp_proven += proven_slots >= found.length_slots()
            assert proven_slots <= best.length_slots(), "the two solvers disagree"
        times = (round(ms) for ms in (mean(search_ms), max(search_ms)))
        row(packets, mean(ratios), *times, search_proven, round(mean(milp_ms)), milp_proven)


def mixed(count: int, mix: str, settings: Settings) -> Iterator[Scenario]:
    return rooms(count, {**MIXES[mix], **settings})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (length, delay, speed, optimal)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--rooms", type=int, default=20)
    options = parser.parse_args()
    if options.rooms < 1 or not parts.keys() >= set(options.parts):
        parser.error(f"give at least one room, and parts among {', '.join(parts)}")
    for part in options.parts or parts:
        parts[part](options.rooms)
