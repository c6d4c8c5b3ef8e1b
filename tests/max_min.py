"""Weighted max-min rates by linear programming, sharing no code or method with the PNC.

The variables are the shares of time for which each matching of the flows is on air. So the answer
is the best that any scheduler could do over direct links.
"""

import random
from itertools import combinations
from typing import NamedTuple

import highspy

GBPS = 1.6 * 0.997
"""What a link of one packet a slot carries, less 3 slots of control in 1000."""


class Offered(NamedTuple):
    ends: str
    """Two nodes of one letter each."""
    rate_gbps: float = 8
    weight: float = 1
    link_packets_per_slot: float = 1
    packet_bytes: int = 1000


def document_of(flows, slots, **mac):
    """Each flow has its own direct link, and keeps to it."""
    rates = {"".join(sorted(flow.ends)): flow.link_packets_per_slot for flow in flows}
    return {
        "slots": slots,
        "mac": mac,
        "node": [{"name": name} for name in sorted(set("".join(rates)))],
        "link": [{"between": list(ends), "packets_per_slot": n} for ends, n in rates.items()],
        "flow": [
            {"from": ends[0], "to": ends[1], "traffic": "constant", "multipath": False}
            | {"rate_gbps": rate_gbps, "weight": weight, "packet_bytes": packet_bytes}
            for ends, rate_gbps, weight, _, packet_bytes in flows
        ],
    }


def random_flows(seed, nodes="ABCDEFG", count=7):
    """Two in three flows offer more than any link carries."""
    rng = random.Random(seed)
    return [
        Offered("".join(ends), rng.choice([8, 8, 0.3]), rng.choice([1, 1, 2, 3]), rng.randint(1, 4))
        for ends in rng.sample(list(combinations(nodes, 2)), count)
    ]


def max_min_gbps(flows):
    """Raises a common level, fixes the flows that cannot pass it, and repeats with the rest."""
    fixed = {}
    while free := [n for n in range(len(flows)) if n not in fixed]:
        level = _highest_level(flows, fixed, free)
        for n in free:
            others = {m: level * flows[m].weight for m in free if m != n}
            if _highest_level(flows, fixed | others, [n]) < level * (1 + 1e-4):
                fixed[n] = level * flows[n].weight
    return [fixed[n] for n in range(len(flows))]


def _highest_level(flows, floors_gbps, rising):
    model = highspy.Highs()
    model.silent()
    times = {
        matching: model.addVariable(0, 1)
        for size in range(1, len(flows) + 1)
        for matching in combinations(range(len(flows)), size)
        if len({node for n in matching for node in flows[n].ends}) == 2 * size
    }
    level = model.addVariable(0, min(flows[n].rate_gbps / flows[n].weight for n in rising))
    model.addConstr(sum(times.values()) <= 1)
    for n, flow in enumerate(flows):
        on_air = sum(time for matching, time in times.items() if n in matching)
        wanted = level * flow.weight if n in rising else floors_gbps[n] * (1 - 1e-7)
        model.addConstr(GBPS * flow.link_packets_per_slot * on_air >= wanted)
    model.maximize(level)
    return model.val(level)
