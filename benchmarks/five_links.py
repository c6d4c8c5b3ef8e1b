"""What each of five TCP streams gets of its own 2 Gbit/s link, by frame length. Needs root.

Slowed, the host costs next to nothing, and what is missing is the MAC's doing. Rates are in model
time. The kernel's TCP stays on the wall clock.
"""

import argparse

from benchmarks.contenders import TCP_SHARE, separate_links
from benchmarks.throughput import goodputs_gbps, joined

LINKS, RATE_GBPS = 5, 2.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slowdown", type=float, nargs="+", default=[25])
    parser.add_argument("--frame-slots", type=int, nargs="+", default=[200])
    parser.add_argument("--congestion", nargs="+", default=["cubic"])
    parser.add_argument("--seconds", type=int, default=10, help="of wall time, after the warm-up")
    parser.add_argument("--warm-up", type=int, default=10, help="seconds of wall time")
    parser.add_argument("--one-process", action="store_true")
    options = parser.parse_args()
    for slowdown in options.slowdown:
        for frame_slots in options.frame_slots:
            for congestion in options.congestion:
                lab = [f"--slowdown={slowdown}", f"--set=mac.max_frame_slots={frame_slots}"]
                lab += ["--one-process"] * options.one_process
                with joined(separate_links(LINKS, RATE_GBPS, *lab)) as (_, pairs):
                    rates = goodputs_gbps(pairs, options.seconds, congestion, options.warm_up)
                shares = [rate * slowdown / (RATE_GBPS * TCP_SHARE) for rate in rates]
                print(
                    f"slow-down {slowdown:g}, frames of {frame_slots} slots, {congestion}: "
                    f"{sum(shares) / LINKS:.0%} in all;",
                    *(f"{share:.0%}" for share in shares),
                    flush=True,
                )


if __name__ == "__main__":
    main()
