"""Turns a schedule into each node's orders: what to send and what to wait for, and when."""

from collections import defaultdict, deque
from collections.abc import Collection, Sequence

from pnc.frame.air import Air
from pnc.frame.fitting import Fit
from pnc.protocol.messages import Leg, Loss, Receive, Send
from pnc.schedule import Path, Transmission

Orders = dict[int, list[Send | Receive]]


def write_orders(
    fit: Fit, first_slot: int, guard_slots: int, air: Air, near_threshold: Collection[int]
) -> Orders:
    """Sources of the flows `near_threshold` are also told when their packets will arrive."""
    last_hops = _last_hops(fit, first_slot, guard_slots, near_threshold) if near_threshold else {}
    # The checker has shown that nothing is lost in the room that the frame was planned for.
    is_safe = air.stays(fit.problem.links, first_slot, first_slot + fit.length_slots)
    orders: Orders = defaultdict(list)
    routes: dict[tuple[int, Path], int] = {}
    number, start, size_bytes = 0, first_slot, fit.size_bytes
    for slots, transmissions in fit.schedule.pairings:
        losses = None if is_safe else _losses(air, transmissions, start, start + slots)
        for flow, path, hop, packets, rate in transmissions:
            sender, receiver, size = path[hop], path[hop + 1], size_bytes[number]
            route = routes.setdefault((flow, path), len(routes))
            is_told = last_hops and not hop and flow in near_threshold
            legs = _take(last_hops[flow, path], packets) if is_told else ()
            lost = losses.get(sender, ()) if losses else ()
            orders[sender].append(Send(number, flow, route, receiver, start, packets, size, legs))
            orders[receiver].append(
                Receive(number, flow, route, sender, start, packets, size, rate, lost)
            )
            number += 1
        start += slots + guard_slots
    return orders


def _losses(
    air: Air, transmissions: Sequence[Transmission], slot: int, end_slot: int
) -> dict[int, tuple[Loss, ...]]:
    """By sender."""
    losses = air.losses([sent.link for sent in transmissions], slot, end_slot)
    return {link.sender: lost for link, lost in losses.items()}


def _last_hops(
    fit: Fit, start: int, guard_slots: int, flows: Collection[int]
) -> dict[tuple[int, Path], deque[Leg]]:
    legs: dict[tuple[int, Path], deque[Leg]] = defaultdict(deque)
    sizes = iter(fit.size_bytes)
    for pairing in fit.schedule.pairings:
        for flow, path, hop, packets, rate in pairing.transmissions:
            size = next(sizes)
            if flow in flows and hop == len(path) - 2:
                legs[flow, path].append(Leg(packets, start, size / packets / rate))
        start += pairing.slots + guard_slots
    return legs


def _take(legs: deque[Leg], packets: int) -> tuple[Leg, ...]:
    taken = []
    while packets:
        leg = legs.popleft()
        count = min(packets, leg.packets)
        taken.append(Leg(count, leg.begin_slot, leg.slots_per_packet))
        if count < leg.packets:
            later = leg.begin_slot + count * leg.slots_per_packet
            legs.appendleft(Leg(leg.packets - count, later, leg.slots_per_packet))
        packets -= count
    return tuple(taken)
