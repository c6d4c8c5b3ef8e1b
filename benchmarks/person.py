"""Real TCP while a person walks through its link: `python -m benchmarks.person [SLOWDOWN]`.

One CUBIC stream crosses `example:person-walks-by` in a lab, for two crossings. The figures are what
the receiver got in each tenth of a second, in the model's time. It needs root, iproute2 and iperf3.
"""

import json
import subprocess
import sys
import time
from statistics import median

from beamslot import load_scenario
from beamslot.testing import Piconet

MODEL_S = 8.0
STEP_S = 0.1
_STREAM = "--reverse", "--congestion", "cubic"


def main() -> None:
    slowdown = float(sys.argv[1]) if sys.argv[1:] else 3.0
    scenario = load_scenario("example:person-walks-by", {"flow": [], "slots": "1000 s"})
    with Piconet(scenario, namespaces=True, slowdown=slowdown) as net:
        net.spawn("B", "iperf3", "--server", "--one-off", stdout=subprocess.DEVNULL)
        while ":5201" not in net.run("B", "ss", "--listening", "--tcp", "--numeric").stdout:
            time.sleep(0.05)
        timing = "--time", round(MODEL_S * slowdown), "--interval", STEP_S * slowdown
        client = "iperf3", "--client", net.address("B"), "--json", *_STREAM, *timing
        report = json.loads(net.run("A", *client, timeout_s=MODEL_S * slowdown + 30).stdout)
        result = net.finish()
    gbps = [each["sum"]["bits_per_second"] * slowdown / 1e9 for each in report["intervals"]]
    for first in range(0, len(gbps), 20):
        print(" ".join(f"{each:4.2f}" for each in gbps[first : first + 20]))
    usual = median(gbps)
    print(f"median {usual:.2f} Gbit/s; least {min(gbps[1:-1]) / usual:.2f} of that")
    print(f"dropped {result.dropped}; the host kept up: {result.host.kept_up}")


if __name__ == "__main__":
    main()
