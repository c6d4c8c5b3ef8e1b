"""The course of the busiest flows and links, as `trace.json` stores it."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

from beamslot.results.trace import Courses, FlowCourse, LinkChange, LinkCourse
from phy_model.channels.channel import Pair
from pnc.control.controller import Controller
from pnc.control.course import Reading

MOST_FLOWS = 16
MOST_LINKS = 12


def courses(controller: Controller, flow_numbers: Sequence[int], end_slot: int) -> Courses:
    """`flow_numbers` are those of the result's flows, in their order there."""
    controller.course.catch_up()
    counts = [each for each in controller.course.deliveries.items if each.slot < end_slot]
    readings = [each for each in controller.course.readings.items if each.slot < end_slot]
    in_all = controller.ledger.delivered_bytes()
    by_bytes = sorted(enumerate(flow_numbers), key=lambda each: -in_all.get(each[1], 0))
    flows = {number: FlowCourse(index, []) for index, number in sorted(by_bytes[:MOST_FLOWS])}
    for so_far in *(dict(zip(c.flows, c.delivered_bytes, strict=True)) for c in counts), in_all:
        for number, flow in flows.items():
            flow.delivered_bytes.append(so_far.get(number, 0))

    names, packets = controller.setup.names, _packets_by_link(controller)
    watched = [pair for pair, _ in packets.most_common() if readings and pair in readings[-1].links]
    return Courses(
        flow_slots=[*(each.slot for each in counts), end_slot],
        flows=list(flows.values()),
        link_slots=[each.slot for each in readings],
        links=[
            LinkCourse(names[a], names[b], packets[a, b], _changes((a, b), readings))
            for a, b in sorted(watched[:MOST_LINKS])
        ],
        links_used=len(packets),
    )


def _packets_by_link(controller: Controller) -> Counter[Pair]:
    packets: Counter[Pair] = Counter()
    for used in controller.history.path_packets.values():
        for path, count in used.items():
            packets.update(dict.fromkeys(pairwise(path), count))
    return packets


def _changes(pair: Pair, readings: Sequence[Reading]) -> list[LinkChange]:
    stretches = groupby(readings, key=lambda reading: reading.links.get(pair))
    return [LinkChange(next(same).slot, *quality) for quality, same in stretches if quality]
