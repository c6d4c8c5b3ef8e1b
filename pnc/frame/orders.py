"""Turns a schedule into each node's orders: what to send and what to wait for, and when."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable

from msgspec.structs import replace

from pnc.frame.fitting import Fit, FlowPath
from pnc.frame.true_room import TrueRoom
from pnc.protocol.messages import Leg, Loss, Receive, Send

Handover = tuple[Send, Receive]
"""One transmission's two orders. Each names the other's node as its peer."""
Orders = dict[int, list[Send | Receive]]


def write_orders(
    fit: Fit,
    first_slot: int,
    guard_slots: int,
    true_room: TrueRoom,
    near_threshold: Collection[int],
) -> list[Handover]:
    """Sources of the flows `near_threshold` are also told when their packets will arrive."""
    handovers = []
    routes: dict[FlowPath, int] = {}
    number, start, size_bytes = 0, first_slot, fit.size_bytes
    for pairing in fit.schedule.pairings:
        for flow, path, hop, packets, rate in pairing.transmissions:
            route, size = routes.setdefault((flow, path), len(routes)), size_bytes[number]
            send = Send(number, flow, route, path[hop + 1], start, packets, size)
            receive = Receive(number, flow, route, path[hop], start, packets, size, rate)
            handovers.append((send, receive))
            number += 1
        start += pairing.slots + guard_slots
    if near_threshold:
        for number, legs in _legs(fit, first_slot, guard_slots, near_threshold).items():
            send, receive = handovers[number]
            handovers[number] = replace(send, legs=legs), receive
    # The checker has shown that nothing is lost in the room that the frame was planned for.
    if not true_room.stays(fit.problem.links, first_slot, first_slot + fit.length_slots):
        for number, losses in _losses(fit, first_slot, guard_slots, true_room).items():
            send, receive = handovers[number]
            handovers[number] = send, replace(receive, losses=losses)
    return handovers


def by_node(handovers: Iterable[Handover]) -> Orders:
    orders: Orders = {}
    for send, receive in handovers:
        orders.setdefault(receive.peer, []).append(send)
        orders.setdefault(send.peer, []).append(receive)
    return orders


def _losses(
    fit: Fit, start: int, guard_slots: int, true_room: TrueRoom
) -> dict[int, tuple[Loss, ...]]:
    """By transmission, when its receiver cannot decode."""
    losses, first = {}, 0
    for slots, transmissions in fit.schedule.pairings:
        links = [sent.link for sent in transmissions]
        for link, lost in true_room.losses(links, start, start + slots).items():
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
) -> dict[FlowPath, deque[Leg]]:
    legs: dict[FlowPath, deque[Leg]] = defaultdict(deque)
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
