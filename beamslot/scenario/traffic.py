"""Builds a scenario's flows: what agents are told of them, and their files and classes."""

import json
from collections import Counter
from collections.abc import Iterator
from functools import cache

from msgspec.structs import replace

from beamslot.scenario.checks.network import MAX_PACKETS_PER_SLOT
from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import Key, Origin
from beamslot.scenario.own import checked_options
from beamslot.scenario.tables.flows import Flow
from node_agent.ports.replay import read_capture
from node_agent.traffic.source import Source, SourceSettings
from node_agent.traffic.supplies import Capture, SourceMaker, Supplies, listed_source, make_source
from phy_model.errors import InputError
from phy_model.own_classes import construct, load_class
from pnc.protocol.setup import FlowSetup, Setup

_STEADY_TRAFFIC = ("constant", "poisson", "ipp", "on-off")


def flow_setups(scenario: Scenario) -> Iterator[FlowSetup]:
    numbers = {name: number for number, name in enumerate(scenario.names)}
    slot_us = scenario.phy.slot_us
    earlier: Counter[tuple[str, str]] = Counter()
    for flow in scenario.flows:
        ends = (flow.source, flow.destination)
        interval_slots = flow.video_interval_slots(slot_us) if flow.kind == "video" else 1.0
        yield FlowSetup(
            source=numbers[flow.source],
            destination=numbers[flow.destination],
            traffic=flow.kind,
            stream=json.dumps([*ends, earlier[ends]], ensure_ascii=False),
            multipath=flow.multipath,
            packet_bytes=flow.packet_bytes,
            initial_packets=flow.packets or flow.initial_packets,
            packets_per_slot=flow.packets_per_slot(slot_us),
            ipp_p1=flow.ipp_p1,
            ipp_ratio=flow.ipp_ratio,
            start_slot=flow.start_slot,
            stop_slot=flow.stop_slot,
            max_gap_slots=flow.max_gap_slots,
            on_slots=flow.on_slots,
            off_slots=flow.off_slots,
            has_random_periods=flow.periods == "exponential",
            video_interval_slots=interval_slots,
            deadline_slots=flow.deadline_slots or int(interval_slots),
            sizes_vary=flow.sizes_vary or flow.kind == "csv",
            source_class=str(flow.traffic) if flow.kind == "class" else "",
            options_json=json.dumps(flow.options) if flow.options else "",
        )
        earlier[ends] += 1


def read_supplies(scenario: Scenario) -> Supplies:
    """This is where a user's own source file is run."""
    supplies: dict[int, Capture | SourceMaker] = {}
    # Many flows may play one file, which is then held once.
    read_arrivals, read_packets = cache(listed_source), cache(read_capture)
    for number, flow in enumerate(scenario.flows):
        if flow.kind == "class":
            supplies[number] = own_source(flow.traffic, scenario.origin, scenario.flow_key(number))
        elif flow.file:
            supplies[number] = (read_arrivals if flow.kind == "csv" else read_packets)(flow.file)
    return supplies


def try_supplies(supplies: Supplies, setup: Setup) -> None:
    """Refuses now what an agent would refuse once the run has begun."""
    for number, supply in supplies.items():
        if isinstance(supply, SourceMaker):
            make_source(setup, setup.flows[number], supply)


def at_another_rate(
    scenario: Scenario, setup: Setup, number: int, rate_gbps: float, slot: int
) -> FlowSetup:
    """What is left of a flow from this slot on, with a random stream of its own."""
    flows = scenario.flows
    if number not in range(len(flows)) or flows[number].kind not in _STEADY_TRAFFIC:
        raise InputError(
            f"set_rate: give the number of a flow, from 0, of {', '.join(_STEADY_TRAFFIC)} "
            f"traffic, and not {number!r}"
        )
    old = setup.flows[number]
    checked = Flow(
        source="a",
        destination="b",
        traffic="constant",
        rate_gbps=rate_gbps,
        packet_bytes=old.packet_bytes,
    )
    if (rate := checked.packets_per_slot(setup.slot_us)) > MAX_PACKETS_PER_SLOT:
        raise InputError(f"set_rate: {rate:.0f} packets a slot are too many; lower the rate")
    return replace(
        old,
        packets_per_slot=rate,
        start_slot=max(old.start_slot, slot),
        initial_packets=old.initial_packets if old.start_slot >= slot else 0,
        stream=f"{old.stream} from slot {slot}",
    )


def own_source(name: str, origin: Origin, key: Key) -> SourceMaker:
    """`key` is the flow's."""
    with origin.blaming((*key, "traffic")):
        kind = load_class(name, Source, "source")

    def make(settings: SourceSettings, flow: FlowSetup) -> Source:
        given = _options_of(flow)
        options = checked_options(kind, given, origin, (*key, "options"), settings.slot_us)
        with origin.blaming((*key, "traffic")):
            return construct(kind, settings, options, "source")

    return SourceMaker(name.rpartition(":")[2], make)


def _options_of(flow: FlowSetup) -> dict[str, object]:
    try:
        return dict(json.loads(flow.options_json or "{}"))
    except (ValueError, TypeError, RecursionError):
        raise InputError("the PNC has sent a source's options that are no table") from None
