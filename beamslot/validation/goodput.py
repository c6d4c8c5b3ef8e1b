"""The goodput of one saturated 802.11ad link, beside that of ns-3's WiGig module.

`ns3_goodput.csv` was simulated with `evaluate_achievable_throughput` of wigig-tools/wigig-module at
commit 6287b501: a fixed MCS for 0.5 s, no beacons, and exchanges that are SIFS apart.
"""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from beamslot.running.simulation import simulate
from beamslot.scenario import load_scenario
from phy_model.rates import dmg_rate_gbps

UDP_HEADERS_BYTES = 42
"""Ethernet, IPv4 and UDP."""
_FRAME_SLOTS = 20_000


class Goodput(NamedTuple):
    mcs: int
    max_amsdu_bytes: int
    max_ampdu_bytes: int
    ns3_mbps: float
    our_mbps: float

    @property
    def error_percent(self) -> float:
        return 100 * (self.our_mbps / self.ns3_mbps - 1)


def compare_goodput() -> list[Goodput]:
    with Path(__file__).with_name("ns3_goodput.csv").open(newline="") as file:
        return [_compare(row) for row in csv.DictReader(file)]


def _compare(row: Mapping[str, str]) -> Goodput:
    keys = {key: int(row[key]) for key in ("mcs", "max_amsdu_bytes", "max_ampdu_bytes")}
    payload_bytes = int(row["udp_payload_bytes"])
    packet_bytes = payload_bytes + UDP_HEADERS_BYTES
    phy = {"timing": "802.11ad", "rates": "802.11ad", **keys}
    rate_gbps = dmg_rate_gbps(keys["mcs"])
    assert rate_gbps is not None
    gbps = saturated_gbps(phy, 1.0, packet_bytes, rate_gbps)
    our_mbps = 1000 * gbps * payload_bytes / packet_bytes
    return Goodput(**keys, ns3_mbps=float(row["udp_goodput_mbps"]), our_mbps=our_mbps)


def saturated_gbps(
    phy: Mapping[str, Any],
    distance_m: float,
    packet_bytes: int,
    top_gbps: float,
    obstacles: Sequence[Mapping[str, Any]] = (),
) -> float:
    """What one link at a height of 1 m delivers in a long frame, when it never runs dry."""
    packets = int(top_gbps * 125 * 5 * _FRAME_SLOTS / packet_bytes)
    flow = {"traffic": "batch", "packets": packets, "packet_bytes": packet_bytes}
    scenario = {
        "slots": _FRAME_SLOTS,
        "phy": dict(phy),
        "mac": {"max_frame_slots": _FRAME_SLOTS, "delay_threshold_slots": 2 * _FRAME_SLOTS},
        "node": [
            {"name": "A", "position": [0, 0, 1]},
            {"name": "B", "position": [distance_m, 0, 1]},
        ],
        "flow": [{"from": "A", "to": "B", **flow}],
        "obstacle": obstacles,
    }
    return simulate(load_scenario(scenario)).throughput_gbps
