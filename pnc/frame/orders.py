"""Turns a schedule into each node's orders: what to send and what to wait for, and when."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from pnc.frame.fitting import MAX_PACKETS, Fit, FlowPath
from pnc.frame.true_room import TrueRoom
from pnc.protocol.messages import Backlog, Leg, Loss, Receive, Send

Handover = tuple[Send, Receive]
"""One transmission's two orders. Each names the other's node as its peer."""
Orders = dict[int, list[Send | Receive]]


def write_orders(
    fit: Fit,
    first_slot: int,
    guard_slots: int,
    true_room: TrueRoom,
    near_threshold: Mapping[int, Backlog],
) -> list[Handover]:
    """Sources of the flows `near_threshold` are also told when their packets will arrive."""
    handovers = []
    routes: dict[FlowPath, int] = {}
    number, start, size_bytes = 0, first_slot, fit.size_bytes
    for pairing in fit.schedule.pairings:
        for flow, path, hop, packets, rate in pairing.transmissions:
            route, size = routes.setdefault((flow, path), len(routes)), size_bytes[number]
            if flow in near_threshold and near_threshold[flow].sizes:
                # Its source may send smaller packets than it reported, so only the bytes bind.
                packets = MAX_PACKETS
            send = Send(number, flow, route, path[hop + 1], start, packets, size)
            receive = Receive(number, flow, route, path[hop], start, packets, size, rate)
            handovers.append((send, receive))
            number += 1
        start += pairing.slots + guard_slots
    if near_threshold:
        for number, legs in _legs(fit, first_slot, guard_slots, near_threshold).items():
            send, receive = handovers[number]
            handovers[number] = replace(send, legs=tuple(legs)), receive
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


class _Stretch(NamedTuple):
    """One transmission, placed among all that its hop sends in the frame."""

    number: int
    start_slot: int
    bytes_per_slot: float
    bytes_before: int
    end_packets: int
    end_bytes: int


def _legs(fit: Fit, start: int, guard_slots: int, flows: Collection[int]) -> dict[int, list[Leg]]:
    """By first hop of these flows. A leg ends wherever a burst ends on any hop of the path."""
    legs: dict[int, list[Leg]] = defaultdict(list)
    for hops in _stretches(fit, start, guard_slots, flows).values():
        ends = sorted({(each.end_packets, each.end_bytes) for hop in hops for each in hop})
        firsts, lasts = deque(hops[0]), deque(hops[-1])
        for (packets_before, bytes_before), (end_packets, end_bytes) in pairwise([(0, 0), *ends]):
            for stretches in firsts, lasts:
                if stretches[0].end_packets == packets_before:
                    stretches.popleft()
            packets, size_bytes = end_packets - packets_before, end_bytes - bytes_before
            last = lasts[0]
            begin_slot = last.start_slot + (bytes_before - last.bytes_before) / last.bytes_per_slot
            slots_per_packet = size_bytes / packets / last.bytes_per_slot
            legs[firsts[0].number].append(Leg(packets, begin_slot, slots_per_packet, size_bytes))
    return legs


def _stretches(
    fit: Fit, start: int, guard_slots: int, flows: Collection[int]
) -> dict[FlowPath, list[list[_Stretch]]]:
    """By path of these flows, and then by hop."""
    paths: dict[FlowPath, list[list[_Stretch]]] = {}
    sizes = enumerate(fit.size_bytes)
    for pairing in fit.schedule.pairings:
        for flow, path, hop, packets, rate in pairing.transmissions:
            number, size_bytes = next(sizes)
            if flow in flows:
                earlier = paths.setdefault((flow, path), [[] for _ in path[1:]])[hop]
                before = (earlier[-1].end_packets, earlier[-1].end_bytes) if earlier else (0, 0)
                ends = before[0] + packets, before[1] + size_bytes
                earlier.append(_Stretch(number, start, rate, before[1], *ends))
        start += pairing.slots + guard_slots
    return paths
