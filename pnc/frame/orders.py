"""Turns a schedule into each node's orders: what to send and what to wait for, and when."""

from collections import defaultdict, deque
from collections.abc import Collection

from pnc.frame.air import Air
from pnc.frame.fitting import Fit
from pnc.protocol.messages import Leg, Receive, Send
from pnc.schedule import Path, Transmission

Orders = dict[int, list[Send | Receive]]


def write_orders(
    fit: Fit, first_slot: int, guard_slots: int, air: Air, near_threshold: Collection[int]
) -> Orders:
    """Sources of the flows `near_threshold` are also told when their packets will arrive."""
    starts = []
    for pairing in fit.schedule.pairings:
        starts.append(first_slot)
        first_slot += pairing.slots + guard_slots
    last_hops = _last_hops(fit, starts, near_threshold) if near_threshold else {}
    orders: Orders = defaultdict(list)
    routes: dict[tuple[int, Path], int] = {}
    number = 0
    for start, pairing in zip(starts, fit.schedule.pairings, strict=True):
        links = [sent.link for sent in pairing.transmissions]
        losses = air.losses(links, start, start + pairing.slots)
        for link, sent in zip(links, pairing.transmissions, strict=True):
            flow, path, hop, packets, rate = sent
            route = routes.setdefault((flow, path), len(routes))
            size = fit.size_bytes[number]
            legs = _take(last_hops[flow, path], sent) if not hop and flow in near_threshold else ()
            lost = losses.get(link, ())
            orders[link.sender].append(
                Send(number, flow, route, link.receiver, start, packets, size, legs)
            )
            orders[link.receiver].append(
                Receive(number, flow, route, link.sender, start, packets, size, rate, lost)
            )
            number += 1
    return orders


def _last_hops(
    fit: Fit, starts: list[int], flows: Collection[int]
) -> dict[tuple[int, Path], deque[Leg]]:
    legs: dict[tuple[int, Path], deque[Leg]] = defaultdict(deque)
    sizes = iter(fit.size_bytes)
    for start, pairing in zip(starts, fit.schedule.pairings, strict=True):
        for flow, path, hop, packets, rate in pairing.transmissions:
            size = next(sizes)
            if flow in flows and hop == len(path) - 2:
                legs[flow, path].append(Leg(packets, start, size / packets / rate))
    return legs


def _take(legs: deque[Leg], first_hop: Transmission) -> tuple[Leg, ...]:
    taken, packets = [], first_hop.packets
    while packets:
        leg = legs.popleft()
        count = min(packets, leg.packets)
        taken.append(Leg(count, leg.begin_slot, leg.slots_per_packet))
        if count < leg.packets:
            later = leg.begin_slot + count * leg.slots_per_packet
            legs.appendleft(Leg(leg.packets - count, later, leg.slots_per_packet))
        packets -= count
    return tuple(taken)
