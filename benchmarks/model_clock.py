"""What ping and iperf3 print under `beamslot exec` in a slowed lab, beside the model's figures.

python -m benchmarks.model_clock [--one-process]    # about 40 s; needs ping, iperf3 and libfaketime
"""

import json
import re
import statistics
import subprocess
import sys

import beamslot
from beamslot.testing import Piconet
from benchmarks.contenders import TCP_SHARE
from tests.commands import BEAMSLOT

PAIR = {
    "node": [{"name": "A"}, {"name": "B"}],
    "link": [{"between": ["A", "B"], "rate_gbps": 8}],
}
# Each way, a frame has three control slots and one of data, of 5 µs each.
ROUND_TRIP_MS = 2 * (3 + 1) * 0.005
GOODPUT_GBPS = 8 * TCP_SHARE


def in_node(net, node, *command):
    name = net.emulation.name
    return [*BEAMSLOT, "exec", "--name", name, node, "--", *map(str, command)]


def output(command):
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def ping_ms(**options):
    with Piconet(beamslot.load_scenario(PAIR), namespaces=True, slowdown=100, **options) as net:
        # Ping spins between packets that are less than 10 ms apart, which would take a core.
        text = output(in_node(net, "A", "ping", "-c7", "-i0.02", "B"))
    return statistics.median(map(float, re.findall(r"time=([\d.]+) ms", text)))


def iperf3_gbps(**options):
    with Piconet(beamslot.load_scenario(PAIR), namespaces=True, slowdown=10, **options) as net:
        listen = "iperf3", "-s", "-1", "--forceflush"
        net.spawn("B", *listen, model_clock=True, stdout=subprocess.PIPE).stdout.readline()
        text = output(in_node(net, "A", "iperf3", "-c", "B", "-t2", "-C", "cubic", "--json"))
    return json.loads(text)["end"]["sum_received"]["bits_per_second"] / 1e9


def report(what, printed, model, unit, within):
    error = printed / model - 1
    verdict = "within" if abs(error) <= within else "NOT within"
    print(
        f"{what}: {printed:.3f} {unit}, model {model:.3f} ({error:+.1%}, {verdict} {within:.0%})",
        flush=True,
    )


if __name__ == "__main__":
    options = {"one_process": True} if "--one-process" in sys.argv else {}
    report("ping at --slowdown 100", ping_ms(**options), ROUND_TRIP_MS, "ms", 0.25)
    report("iperf3 at --slowdown 10", iperf3_gbps(**options), GOODPUT_GBPS, "Gbit/s", 0.05)
