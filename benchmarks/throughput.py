"""TCP goodput and ping between namespaces, over beamslot and its baselines. Needs root.

Each round starts, measures and stops every contender in turn, so that a change in the machine's
load falls on all alike. Figures are medians over the rounds.

  tap-RATE     `beamslot lab`, two nodes on a link of RATE Gbit/s
  five-RATE    the same with five such links at once; the goodput is their sum
  scapy-RATE   `beamslot pnc` and two agents on veth pairs, likewise
  room-NODES   `beamslot lab` on a random room of so many nodes
  mpmh, fdmac  `beamslot lab` on the worked example, with the direct link at 0.1 Gbit/s
  relay        TAP -> ZeroMQ -> TAP with no model; relay-plain has offloads off
  ns3          ns-3's real-time FdNetDevice over an 8 Gbit/s link

tap, five and room take the suffix +one, for `--one-process`.

A short run: throughput.py tap-8 relay --rounds 1 --seconds 2 --no-resources
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import psutil

from benchmarks.contenders import Bench, Contender, Pair, contender
from tests.namespaces import Namespace, Namespaces
from tests.waiting import wait_until

EVERYONE = "relay tap-8 tap-8+one five-2 five-2+one ns3 scapy-8 tap-2 tap-0.1 mpmh fdmac"
WARM_UP_S = 3  # CUBIC needs about that long when five links share long frames
SETTLE_S = 8  # new interfaces chatter over IPv6 at first
Figures = dict[str, float]


@contextmanager
def joined(entrant: Contender) -> Iterator[tuple[Bench, list[Pair]]]:
    with tempfile.TemporaryDirectory() as folder, Namespaces() as net:
        bench = Bench(net, Path(folder))
        try:
            pairs = entrant.join(bench)
            wait_until(lambda: all(_answers(bench, pair) for pair in pairs), timeout_s=60)
            yield bench, pairs
            _check_running(bench)
        except Exception as error:
            error.add_note(f"It printed:\n{bench.log.read_text() if bench.processes else ''}")
            raise


def _check_running(bench: Bench) -> None:
    for process in bench.processes:
        if process.poll() is not None:
            raise RuntimeError(f"{process.args!r} ended with status {process.returncode}")


def _answers(bench: Bench, pair: Pair) -> bool:
    _check_running(bench)
    time.sleep(0.1)
    return not pair.sender.run("ping", "-n", "-c1", "-W1", pair.address, check=False).returncode


def ping(pair: Pair, count: int, gap_s: float) -> tuple[float, float]:
    """The median round trip in ms, and the percentage lost."""
    command = "ping", "-n", f"-c{count}", f"-i{gap_s}", "-W2", pair.address
    text = pair.sender.run(*command, check=False).stdout
    trips_ms = [float(trip) for trip in re.findall(r"time=([\d.]+) ms", text)]
    return median(trips_ms or [float("inf")]), 100 * (1 - len(trips_ms) / count)


def _iperf_server(b: Namespace) -> subprocess.Popen[str]:
    server = b.start("iperf3", "-s", "-1", "-J", "-i0.5", stdout=subprocess.PIPE, text=True)
    wait_until(lambda: b.run("ss", "-Hltn", "sport", "5201").stdout)
    return server


def goodputs_gbps(
    pairs: list[Pair], seconds: int, congestion: str, warm_up_s: int = WARM_UP_S
) -> list[float]:
    """Of a stream for each pair, all at once, as its receiver counts it after the warm-up."""
    servers = [_iperf_server(pair.receiver) for pair in pairs]
    for pair in pairs:
        client = "iperf3", "-c", pair.address, f"-t{warm_up_s + seconds}", "-C", congestion
        pair.sender.start(*client, stdout=subprocess.DEVNULL)
    rates = []
    for server in servers:
        counted = json.loads(server.communicate(timeout=warm_up_s + seconds + 60)[0])
        intervals = [each["sum"] for each in counted["intervals"]]
        steady = [i for i in intervals if 0 < (i["start"] + i["end"]) / 2 - warm_up_s < seconds]
        rates.append(8e-9 * sum(i["bytes"] for i in steady) / sum(i["seconds"] for i in steady))
    return rates


def resources(bench: Bench, pair: Pair, seconds: int) -> Figures:
    """Idle CPU of all the contender's processes; then their memory under a UDP flood."""
    parents = [psutil.Process(process.pid) for process in bench.processes]
    processes = parents + [child for parent in parents for child in parent.children(recursive=True)]

    def cpu_s() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    def resident_mb() -> list[float]:
        return [process.memory_info().rss / 1e6 for process in processes]

    time.sleep(SETTLE_S)
    before_s = cpu_s()
    time.sleep(seconds)
    idle_percent = 100 * (cpu_s() - before_s) / seconds
    _iperf_server(pair.receiver)
    flood = ("iperf3", "-c", pair.address, "-u", "-b0", "-l1400", f"-t{2 * seconds + 5}")
    sender = pair.sender.start(*flood, stdout=subprocess.DEVNULL)
    time.sleep(seconds)
    halfway_mb = resident_mb()
    trip_ms, lost_percent = ping(pair, 10 * seconds, 0.1)
    end_mb = resident_mb()
    if sender.poll():
        raise RuntimeError("iperf3 could not flood the link")
    return {
        "idle_cpu_percent": idle_percent,
        "largest_process_mb": max(halfway_mb + end_mb),
        "late_growth_mb": max(end - half for half, end in zip(halfway_mb, end_mb, strict=True)),
        "flood_ping_ms": trip_ms,
        "flood_ping_lost_percent": lost_percent,
    }


def measure(
    names: list[str], rounds: int, seconds: int, congestion: str
) -> dict[str, list[Figures]]:
    samples: dict[str, list[Figures]] = {name: [] for name in names}
    for number in range(1, rounds + 1):
        for name in names:
            with joined(contender(name)) as (_, pairs):
                trip_ms, lost_percent = ping(pairs[0], 50, 0.02)
                rate_gbps = sum(goodputs_gbps(pairs, seconds, congestion))
            samples[name].append({"goodput_gbps": rate_gbps, "ping_ms": trip_ms})
            lost = f", {lost_percent:.0f} % of pings LOST" if lost_percent else ""
            print(
                f"round {number}: {name} {rate_gbps:.4f} Gbit/s, {trip_ms:.2f} ms{lost}", flush=True
            )
    return samples


def report(samples: dict[str, list[Figures]]) -> None:
    def middle(name: str, figure: str) -> float:
        return median(sample[figure] for sample in samples[name])

    def to_relay(name: str, figure: str) -> str:
        return f"{middle(name, figure) / middle('relay', figure):.2f}" if "relay" in samples else ""

    titles = "Gbit/s", "lowest", "highest", "of model", "to relay", "ping ms", "to relay"
    print(f"\n{'':12}" + "".join(f"{title:>9}" for title in titles))
    for name in samples:
        rates = [sample["goodput_gbps"] for sample in samples[name]]
        model_gbps = contender(name).model_gbps
        cells = [
            *(f"{rate:.3f}" for rate in (median(rates), min(rates), max(rates))),
            f"{median(rates) / model_gbps:.1%}" if model_gbps else "",
            to_relay(name, "goodput_gbps"),
            f"{middle(name, 'ping_ms'):.2f}",
            to_relay(name, "ping_ms"),
        ]
        print(f"{name:12}" + "".join(f"{cell:>9}" for cell in cells))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("contenders", nargs="*", default=EVERYONE.split())
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=4, help="of each measurement")
    parser.add_argument("--congestion", default="cubic", help="TCP's, as in cubic or bbr")
    parser.add_argument("--no-resources", action="store_true", help="skip idle CPU and the flood")
    options = parser.parse_args()
    try:
        ours = [name for name in options.contenders if contender(name).is_beamslot]
    except (KeyError, ValueError):
        parser.error(f"choose contenders such as {EVERYONE}")
    if options.seconds < 1 or options.rounds < 0:
        parser.error("--seconds must be at least 1, and --rounds at least 0")
    if os.geteuid() != 0:
        parser.error("making namespaces needs root")
    if options.rounds:
        report(measure(options.contenders, options.rounds, options.seconds, options.congestion))
    for name in [] if options.no_resources else ours:
        with joined(contender(name)) as (bench, pairs):
            figures = resources(bench, pairs[0], options.seconds)
        print(f"{name}: " + ", ".join(f"{key} {value:.1f}" for key, value in figures.items()))


if __name__ == "__main__":
    main()
