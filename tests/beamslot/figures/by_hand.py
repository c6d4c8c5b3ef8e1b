"""One run, with all that happens in it worked out by hand. No two of its figures are alike.

It lasts 200 slots of 10 µs, which is 2 ms. A frame's first three slots are for control.

Frame 1 starts at slot 0, and has one pairing of 100 slots:
- A sends B 100 packets of 500 bytes, one a slot. They arrive after 4, 5, ... 103 slots.
- C has 130 packets of 250 bytes for D, and its queue holds 120. Four go in each slot, so they
  arrive after 4 to 33 slots.

Frame 2 starts at slot 150, when A gets 20 packets of 2000 bytes for E:
- They go to the relay R in slots 153 to 172, one a slot.
- From slot 173 each takes two slots to E, so they arrive after 25, 27, ... slots. The 13th arrives
  at the end of slot 198, and seven are still on their way when the run ends.

Z has no link, so D's five packets for it are dropped.
"""

import math

SCENARIO = {
    "slots": 200,
    "phy": {"slot_us": 10},
    "mac": {"queue_packets": 120},
    "node": [{"name": name} for name in "ABCDERZ"],
    "link": [
        {"between": ["A", "B"], "packets_per_slot": 0.5},
        {"between": ["C", "D"], "packets_per_slot": 1},
        {"between": ["A", "R"], "packets_per_slot": 2},
        {"between": ["R", "E"], "packets_per_slot": 1},
    ],
    "flow": [
        {"from": "A", "to": "B", "traffic": "batch", "packets": 100, "packet_bytes": 500},
        {"from": "C", "to": "D", "traffic": "batch", "packets": 130, "packet_bytes": 250},
        {"from": "A", "to": "E", "traffic": "batch", "packets": 20, "packet_bytes": 2000}
        | {"start_slot": 150, "multipath": True},
        {"from": "D", "to": "Z", "traffic": "batch", "packets": 5},
    ],
}

DELAYS = [list(range(4, 104)), sorted(4 * list(range(4, 34))), list(range(25, 50, 2)), []]
"""By flow, in slots."""
ALL_DELAYS = sorted(delay for flow in DELAYS for delay in flow)
MEAN_DELAY = (100 * 53.5 + 120 * 18.5 + 13 * 37) / 233
GBPS = [0.2, 0.12, 0.104, 0]
"""50,000, 30,000 and 26,000 bytes in 2 ms."""
FAIRNESS = 0.424**2 / (4 * (0.2**2 + 0.12**2 + 0.104**2))

ROWS = [
    ["100", "100", "0", "0", "0.200", "53.5", "53", "102"],
    ["130", "120", "10", "0", "0.120", "18.5", "18", "33"],
    ["20", "13", "0", "7", "0.104", "37.0", "37", "49"],
]
"""Of the flows that deliver: offered, delivered, dropped, queued, Gbit/s, mean delay, p50, p99."""
ROW_OF_ALL = ["255", "233", "15", "7", "0.424", "34.6", "27", "101"]


def percentile(ordered, percent):
    """By nearest rank."""
    return ordered[math.ceil(len(ordered) * percent / 100) - 1]
