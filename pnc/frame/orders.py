"""Turns a schedule into each node's orders: what to send and what to wait for, and when."""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from pnc.frame.air import Air
from pnc.frame.fitting import Fit
from pnc.protocol.messages import Leg, Loss, Receive, Send
from pnc.schedule import Path

Orders = dict[int, list[Send | Receive]]


def write_orders(
    fit: Fit, first_slot: int, guard_slots: int, air: Air, near_threshold: Collection[int]
) -> Orders:
    """Sources of the flows `near_threshold` are also told when their packets will arrive."""
    orders: Orders = defaultdict(list)
    routes: dict[tuple[int, Path], int] = {}
    number, start, size_bytes = 0, first_slot, fit.size_bytes
    for pairing in fit.schedule.pairings:
        for flow, path, hop, packets, rate in pairing.transmissions:
            sender, receiver, size = path[hop], path[hop + 1], size_bytes[number]
            route = routes.setdefault((flow, path), len(routes))
            orders[sender].append(Send(number, flow, route, receiver, start, packets, size))
            orders[receiver].append(
                Receive(number, flow, route, sender, start, packets, size, rate)
            )
            number += 1
        start += pairing.slots + guard_slots
    if near_threshold:
        _add(orders, Send, "legs", _legs(fit, first_slot, guard_slots, near_threshold))
    # The checker has shown that nothing is lost in the room that the frame was planned for.
    if not air.stays(fit.problem.links, first_slot, first_slot + fit.length_slots):
        _add(orders, Receive, "losses", _losses(fit, first_slot, guard_slots, air))
    return orders


def _add(orders: Orders, kind: type, field: str, by_transmission: Mapping[int, object]) -> None:
    for of_node in orders.values():
        for place, order in enumerate(of_node):
            if order.transmission in by_transmission and type(order) is kind:
                of_node[place] = replace(order, **{field: by_transmission[order.transmission]})


def _losses(fit: Fit, start: int, guard_slots: int, air: Air) -> dict[int, tuple[Loss, ...]]:
    """By transmission, when its receiver cannot decode."""
    losses, first = {}, 0
    for slots, transmissions in fit.schedule.pairings:
        links = [sent.link for sent in transmissions]
        for link, lost in air.losses(links, start, start + slots).items():
            losses[first + links.index(link)] = lost
        first += len(links)
        start += slots + guard_slots
    return losses


def _legs(
    fit: Fit, start: int, guard_slots: int, flows: Collection[int]
) -> dict[int, tuple[Leg, ...]]:
    """By first hop of these flows, when its packets will cross their last."""
    last_hops = _last_hops(fit, start, guard_slots, flows)
    return {
        number: _take(last_hops[sent.flow, sent.path], sent.packets)
        for number, sent in enumerate(fit.schedule.transmissions())
        if sent.hop == 0 and sent.flow in flows
    }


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
