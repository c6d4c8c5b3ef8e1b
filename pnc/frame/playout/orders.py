"""Orders for a frame that was played out. They list when each packet arrives, and its fate."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from phy_model.bursts.framing import Integers
from pnc.frame.fitting import FlowPath
from pnc.frame.orders import Handover
from pnc.frame.playout.play import Play
from pnc.protocol.listed_slots import pack_slots
from pnc.protocol.messages import Receive, Send


def write_played_orders(play: Play, near_threshold: Collection[int]) -> list[Handover]:
    """Sources of the flows `near_threshold` are also told when their packets will arrive."""
    due_slots = _journeys_ends(play, near_threshold)
    handovers = []
    routes: dict[FlowPath, int] = {}
    entered_bytes: Counter[int] = Counter()
    for number, (sent, start, places, size_bytes, crossing) in enumerate(play.bursts):
        flow, (sender, receiver, rate), packets = sent.flow, sent.link, len(places)
        route = routes.setdefault((flow, sent.path), len(routes))
        due = b""
        if sent.hop == 0:
            entered_bytes[route] += size_bytes
            if flow in due_slots:
                due = pack_slots(due_slots[flow][places] - start)
        else:
            # A source that passes over stale packets sends others than were reported, so a relay
            # is bound by the count alone.
            size_bytes = entered_bytes[route]
        ends = pack_slots(crossing.end_slots)
        fates = b"" if crossing.fates is None else crossing.fates.tobytes()
        shared = start, packets, size_bytes
        cuts = flow in play.lossy_flows
        send = Send(number, flow, route, receiver, *shared, (), due, cuts)
        receive = Receive(number, flow, route, sender, *shared, rate, end_slots=ends, fates=fates)
        handovers.append((send, receive))
    return handovers


def _journeys_ends(play: Play, flows: Collection[int]) -> dict[int, Integers]:
    """By flow and place in the queue, the slot at which a packet's last hop ends."""
    ends = {flow: np.empty(play.taken[flow], np.int64) for flow in flows if flow in play.taken}
    for burst in play.bursts:
        if burst.sent.flow in ends:
            ends[burst.sent.flow][burst.places] = burst.start_slot + burst.crossing.end_slots
    return ends
