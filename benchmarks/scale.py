"""How `beamslot emulate` grows with nodes, and whether a long real-time run stays flat.

nodes: the paper's room at load 5 for 50,000 slots, with as many flows as nodes. "run" is
`host.wall_s`, "command" the whole process, and "CPU" that of all its processes: medians over the
rounds. Memory is read in a run of its own once it has passed slot 50,000. "all" adds up
proportional set sizes, so shared libraries count once. Fails if a result differs from `simulate`.

soak: four nodes in real time, with a Poisson flow and real packets, and a link blocked or unblocked
four times a second. Fails if a process grows after the first tenth of the run.
"""

import argparse
import resource
import time
from contextlib import suppress
from itertools import count
from statistics import median

import psutil

import beamslot
from beamslot.testing.piconet import Piconet
from tests.commands import run_json

_SLOTS = 50_000
_TIMEOUT_S = 60
"""With many more processes than cores, one may wait for seconds."""
_STEP_S = 0.25
_PACKETS_PER_STEP = 20
_FLAT_MB = 5


def _timed(driver: str, *arguments: str) -> tuple[dict, tuple[float, float, float]]:
    cpu_s, start_s = _cpu_of_children_s(), time.perf_counter()
    result = run_json(driver, "example:paper-room", *arguments, timeout=3600)
    run_s = result.pop("host")["wall_s"]
    return result, (run_s, time.perf_counter() - start_s, _cpu_of_children_s() - cpu_s)


def _cpu_of_children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _memory(settings: list[str]) -> tuple[float, float, float, int]:
    """MB of the PNC, of the largest agent and of all, and the PNC's descriptors."""
    scenario = beamslot.load_scenario("example:paper-room", [*settings, f"slots={1000 * _SLOTS}"])
    with beamslot.Emulation(scenario, slowdown=None, timeout_s=_TIMEOUT_S) as emulation:
        while emulation.status().slots < _SLOTS:
            time.sleep(0.5)
        pnc, *agents = map(psutil.Process, emulation.process_ids.values())
        return (
            pnc.memory_info().rss / 1e6,
            max(agent.memory_info().rss for agent in agents) / 1e6,
            sum(process.memory_full_info().pss for process in (pnc, *agents)) / 1e6,
            pnc.num_fds(),
        )


def grow(counts: list[int], rounds: int) -> None:
    print(
        "| Nodes | `simulate` run, s | Run, s | Command, s | CPU, s "
        "| PNC, MB | Largest agent, MB | All, MB | PNC's descriptors |"
    )
    print("|---" * 9 + "|")
    for nodes in counts:
        settings = [f"room.nodes={nodes}", f"room.flows={nodes}"]
        arguments = [f"--set={each}" for each in (*settings, f"slots={_SLOTS}")]
        samples = []
        for _ in range(rounds):
            expected, (simulate_s, _, _) = _timed("simulate", *arguments)
            result, times_s = _timed("emulate", *arguments, f"--timeout={_TIMEOUT_S}")
            if result != expected:
                raise SystemExit(f"with {nodes} nodes, emulate and simulate differ")
            samples.append((simulate_s, *times_s))
        cells = [f"{median(column):.2f}" for column in zip(*samples, strict=True)]
        cells += [f"{value:,.0f}" for value in _memory(settings)]
        print(f"| {nodes} | {' | '.join(cells)} |", flush=True)


def soak(seconds: float, rate_gbps: float) -> None:
    settings = {"slots": 2**40, "flow.0.rate_gbps": rate_gbps, "event": []}
    with Piconet(beamslot.load_scenario("example:blocked-room", settings)) as piconet:
        ids = piconet.emulation.process_ids
        processes = {name or "PNC": psutil.Process(each) for name, each in ids.items()}
        tenths: list[list[dict[str, tuple[float, int]]]] = [[] for _ in range(10)]
        start_s = time.monotonic()
        for step in count():
            if (tenth := int((time.monotonic() - start_s) / seconds * 10)) >= 10:
                break
            (piconet.unblock if step % 2 else piconet.block)("laptop", "tv")
            _trade_packets(piconet, "laptop", "tv")
            _trade_packets(piconet, "tv", "laptop")
            time.sleep(_STEP_S)
            tenths[tenth].append(
                {name: (p.memory_info().rss / 1e6, p.num_fds()) for name, p in processes.items()}
            )
        result = piconet.finish()
    print(f"{result.offered:,} packets offered, {result.delivered:,} delivered, ", end="")
    print(f"dropped {result.dropped}, {result.frames:,} frames, {len(result.events):,} events\n")
    _judge(list(processes), tenths)


def _trade_packets(piconet: Piconet, node: str, peer: str) -> None:
    header = piconet.mac_address(peer) + piconet.mac_address(node) + "88b5"
    for _ in range(_PACKETS_PER_STEP):
        piconet.send(node, bytes.fromhex(header.replace(":", "")).ljust(1000))
    with suppress(TimeoutError):
        while True:
            piconet.receive(node, 0)


def _judge(names: list[str], tenths: list[list[dict[str, tuple[float, int]]]]) -> None:
    print("| Process | MB in the 2nd tenth | 6th | 10th | Descriptors in the 2nd | 6th | 10th |")
    print("|---" * 7 + "|")
    grown = []
    for name in names:
        shown = [[sample[name] for sample in tenths[index]] for index in (1, 5, 9)]
        sizes_mb = [median(size_mb for size_mb, _ in samples) for samples in shown]
        descriptors = [median(open_ for _, open_ in samples) for samples in shown]
        cells = [f"{each:.1f}" for each in sizes_mb] + [f"{each:g}" for each in descriptors]
        print(f"| {name} | {' | '.join(cells)} |")
        if sizes_mb[-1] > sizes_mb[0] + _FLAT_MB or descriptors[-1] > descriptors[0]:
            grown.append(name)
    if grown:
        raise SystemExit(f"grew by a descriptor or by {_FLAT_MB} MB: {', '.join(grown)}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    modes = parser.add_subparsers(dest="mode", required=True)
    nodes = modes.add_parser("nodes")
    nodes.add_argument("counts", type=int, nargs="*", default=[4, 8, 16, 32, 64])
    nodes.add_argument("--rounds", type=int, default=3)
    long_run = modes.add_parser("soak")
    long_run.add_argument("--seconds", type=float, default=600)
    long_run.add_argument("--rate-gbps", type=float, default=0.0004, help="of the Poisson flow")
    options = parser.parse_args()
    if options.mode == "nodes" and options.rounds >= 1:
        grow(options.counts, options.rounds)
    elif options.mode == "soak" and options.seconds >= 10:
        soak(options.seconds, options.rate_gbps)
    else:
        parser.error("give at least one round, or ten seconds")


if __name__ == "__main__":
    main()
