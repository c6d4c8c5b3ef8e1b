"""Reads a controller's books into a `Result` and a `Trace`, with names in place of numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from msgspec.structs import replace

from beamslot.results.courses import courses
from beamslot.results.energy import energy_use
from beamslot.results.events import named_event
from beamslot.results.result import Event, FlowResult, Host, PathUse, Percentiles, Result, Video
from beamslot.results.trace import Plan, PlannedLink, PlannedPairing, Trace
from beamslot.scenario.tables.energy import Energy
from phy_model.timing import whole_slots
from pnc.control.controller import Controller
from pnc.control.ledger import Account
from pnc.frame.planner import Frame
from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import VideoTally
from pnc.protocol.setup import FlowSetup
from pnc.protocol.video import VideoFrames

_PATHS_LISTED = 16


def percentiles(histogram: Histogram, unit: float = 1) -> Percentiles | None:
    values = histogram.percentiles(50, 90, 99)
    return Percentiles(*(v / unit for v in (*values, histogram.largest))) if values else None


def describe_frame(
    frame: Frame, names: Sequence[str], guard_slots: int, indices: Mapping[int, int] | None = None
) -> Plan:
    """`indices` gives each flow's place in the result, where that is not its number."""
    schedule, air_slots = frame.fit.schedule, iter(frame.fit.played_slots or frame.fit.air_slots)
    pairings = [
        PlannedPairing(
            pairing.slots,
            [
                PlannedLink(
                    names[path[hop]],
                    names[path[hop + 1]],
                    (indices or {}).get(flow, flow),
                    [names[node] for node in path],
                    packets,
                    whole_slots(next(air_slots)),
                )
                for flow, path, hop, packets, _ in pairing.transmissions
            ],
        )
        for pairing in schedule.pairings
    ]
    return Plan(
        start_slot=frame.start_slot,
        slots=schedule.length_slots(guard_slots),
        guard_slots=guard_slots,
        pairings=pairings,
        gap=schedule.gap,
    )


def summarise(
    controller: Controller, scheduler: str, host: Host, powers: Energy | None = None
) -> Result:
    setup, history = controller.setup, controller.history
    slots = controller.counted_slot
    accounts, error = _balanced_accounts(controller)
    everything, multipath = Account(), Account()
    flows = []
    # Marked flows are the same under every scheduler, so they are what a comparison needs.
    marked = {number for number, flow in enumerate(setup.flows) if flow.multipath}
    for number, account in accounts.items():
        is_multipath = number in (marked or history.split_flows)
        flows.append(_flow_result(controller, number, account, is_multipath))
        everything.add(account)
        if is_multipath:
            multipath.add(account)
    training = controller.planner.training
    return Result(
        status=_status(controller, error),
        error=error,
        scheduler=str(scheduler),
        overload=controller.planner.rules.overload,
        slot_us=setup.slot_us,
        slots=slots,
        frames=history.frames,
        multipath_delivered=multipath.delivered,
        multipath_mean_delay_slots=_mean_delay_slots(multipath),
        unproven_frames=history.unproven_frames,
        worst_gap=history.worst_gap,
        sector_sweeps=training.sweeps if training else 0,
        sweep_slots=training.swept_slots if training else 0,
        energy=energy_use(controller, powers, everything.delivered_bytes) if powers else None,
        flows=flows,
        events=_events(controller, slots),
        host=host,
        **_counts(everything, slots * setup.slot_us),
    )


def trace(controller: Controller, result: Result) -> Trace:
    names, history = controller.setup.names, controller.history
    accounts, _ = _balanced_accounts(controller)
    indices = {flow: index for index, flow in enumerate(accounts)}
    guard_slots = controller.planner.guard_slots
    last = replace(controller.ledger.sample(result.slots), dropped=sum(result.dropped.values()))
    return Trace(
        nodes=list(names),
        samples=[
            *(each for each in controller.samples.items if each.slot < last.slot),
            last,
        ],
        frames=[describe_frame(f, names, guard_slots, indices) for f in history.kept_frames.items],
        send_slots=list(history.send_slots),
        receive_slots=list(history.receive_slots),
        delay_histograms=[account.delay_slots.bins() for account in accounts.values()],
        courses=courses(controller, list(accounts), result.slots),
    )


def flow_numbers(controller: Controller) -> list[int]:
    """Of the result's flows. An undeclared real flow has a higher number than its place there."""
    return list(_balanced_accounts(controller)[0])


def _status(
    controller: Controller, error: str | None
) -> Literal["running", "complete", "stopped", "failed"]:
    if not controller.done:
        return "running"
    return "failed" if error else "stopped" if controller.stopped else "complete"


def _flow_result(
    controller: Controller, number: int, account: Account, is_multipath: bool
) -> FlowResult:
    setup, slots = controller.setup, controller.counted_slot
    flow = setup.flow(number)
    used = controller.history.path_packets[number].most_common(_PATHS_LISTED)
    return FlowResult(
        source=setup.names[flow.source],
        destination=setup.names[flow.destination],
        traffic=flow.source_class or flow.traffic,
        priority=flow.priority,
        video=_video(flow, account, slots) if flow.traffic == "video" else None,
        multipath=is_multipath,
        paths=[PathUse([setup.names[node] for node in path], count) for path, count in used],
        **_counts(account, slots * setup.slot_us),
    )


def _video(flow: FlowSetup, account: Account, slots: int) -> Video:
    """A video frame that is still on its way, and may yet be on time, does not count."""
    frames, tally = VideoFrames(flow), account.video or VideoTally()
    judged = account.offered // frames.packets
    if account.queued:
        judged = min(judged, max(frames.due_by(slots), tally.settled))
    judged = max(judged, tally.on_time)  # while a run goes on, its tallies differ in age
    return Video(judged, tally.on_time, tally.on_time / judged if judged else None)


def _balanced_accounts(controller: Controller) -> tuple[dict[int, Account], str | None]:
    """Packets that no agent counts are on their way, or, at the end, went with a lost agent."""
    found, error = controller.ledger.accounts(with_reported=controller.done), controller.error
    numbers = sorted(found.keys() | range(len(controller.setup.flows)))
    accounts = {number: found.get(number, Account()) for number in numbers}
    for number, account in accounts.items():
        missing = account.unaccounted
        if not controller.done:
            # The tallies are from different instants, so a packet may show at two agents.
            settled = account.delivered + account.dropped.total()
            account.offered = max(account.offered, settled)
            account.queued = account.offered - settled
        elif missing > 0 and controller.had_faults:
            account.dropped["agent_lost"] += missing
        elif missing:
            error = error or f"the agents' counts of flow {number} differ by {missing} packets"
    return accounts, error


def _counts(account: Account, duration_us: float) -> dict[str, Any]:
    return {
        "offered": account.offered,
        "delivered": account.delivered,
        "dropped": dict(sorted(account.dropped.items())),
        "queued": account.queued,
        "throughput_gbps": account.delivered_bytes * 8e-3 / duration_us if duration_us else 0.0,
        "mean_delay_slots": _mean_delay_slots(account),
        "delay_slots": percentiles(account.delay_slots),
    }


def _mean_delay_slots(account: Account) -> float | None:
    return account.delay_sum_slots / account.delivered if account.delivered else None


def _events(controller: Controller, slots: int) -> list[Event]:
    names, live = controller.setup.names, set(controller.live_events)
    events = [
        named_event(event, names, event in live)
        for event in controller.planner.room.events
        if event in live or event.at_slot < slots
    ]
    events += [Event(at, what, [names[node]], live=True) for at, what, node in controller.absences]
    return sorted(events, key=lambda event: event.at_slot)
