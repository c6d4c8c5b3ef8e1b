"""What a frame leaves of the reported backlogs. The PNC can plan with that, and need not ask."""

from collections.abc import Mapping

from msgspec.structs import replace

from pnc.protocol.messages import Backlog, Report
from pnc.protocol.setup import Setup

MOST_FRAMES_A_ROUND = 4

Reports = Mapping[int, Report]
"""By node."""


def is_backlogged(reports: Reports, carried: Mapping[int, int]) -> bool:
    """Whether some flow is left with enough to fill its place in several more frames.

    With less, TCP is held back by its round trip and not by the air, and replies matter more.
    """
    return any(
        0 < carried.get(backlog.flow, 0) * (1 + MOST_FRAMES_A_ROUND) <= backlog.packets
        for report in reports.values()
        for backlog in report.backlogs
    )


def leftovers(reports: Reports, carried: Mapping[int, int]) -> Reports:
    """The reports without the packets that were carried, and without those that are then empty."""
    left = {}
    for node, report in reports.items():
        rests = (_rest(backlog, carried.get(backlog.flow, 0)) for backlog in report.backlogs)
        if backlogs := tuple(filter(None, rests)):
            left[node] = replace(report, backlogs=backlogs)
    return left


def as_good_as_new(left: Reports, reports: Reports, setup: Setup, slots: range) -> Reports:
    """The leftovers of the nodes whose other flows can hardly have got packets in these slots."""
    reported, still_left = _flows(reports), _flows(left)
    partly_known = {
        setup.flow(number).source
        for number in reported.union(range(len(setup.flows))) - still_left
        if _may_get_packets(setup, number, slots, number in reported)
    }
    return {node: report for node, report in left.items() if node not in partly_known}


def _flows(reports: Reports) -> set[int]:
    return {backlog.flow for report in reports.values() for backlog in report.backlogs}


def _may_get_packets(setup: Setup, number: int, slots: range, was_reported: bool) -> bool:
    flow = setup.flow(number)
    if flow.traffic == "real":
        return was_reported
    if flow.traffic == "batch":
        return flow.start_slot in slots
    return flow.start_slot < slots.stop and setup.last_slot_of(flow) >= slots.start


def _rest(backlog: Backlog, packets: int) -> Backlog | None:
    """Its `oldest_slot` stays as it is, since only the source knows the next packet's."""
    sizes = backlog.sizes
    if packets >= (len(sizes) or backlog.packets):
        return None
    sent_bytes = sum(sizes[:packets]) if sizes else backlog.size_bytes // backlog.packets * packets
    return replace(
        backlog,
        packets=backlog.packets - packets,
        size_bytes=backlog.size_bytes - sent_bytes,
        sizes=sizes[packets:],
        segment_bytes=backlog.segment_bytes[packets:],
    )
