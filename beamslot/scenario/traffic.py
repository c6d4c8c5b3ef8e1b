"""Builds a scenario's flows: what agents are told of them, and their files and classes."""

import json
from collections import Counter
from collections.abc import Iterator
from functools import cache

from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import Key, Origin
from beamslot.scenario.own import checked_options
from node_agent.ports.replay import read_capture
from node_agent.traffic.source import Source, SourceSettings
from node_agent.traffic.supplies import Capture, SourceMaker, Supplies, listed_source, make_source
from phy_model.errors import InputError
from phy_model.own_classes import construct, load_class
from pnc.protocol.setup import FlowSetup, Setup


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


def try_supplies(scenario: Scenario, setup: Setup) -> None:
    """For a run whose agents are elsewhere: refuses now what one of them would refuse later."""
    for number, supply in read_supplies(scenario).items():
        if isinstance(supply, SourceMaker):
            make_source(setup, setup.flows[number], supply)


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
