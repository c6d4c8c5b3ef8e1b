"""What a flow needs from its own node's host: a capture, a list of arrivals, or a user's class.

The PNC says only that a flow needs one. Files and code are named on the agent's command line.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from node_agent.traffic.built_in import built_in_source
from node_agent.traffic.listed import Listed, read_arrivals
from node_agent.traffic.source import Source, SourceSettings
from phy_model.errors import InputError
from phy_model.streams import random_stream
from pnc.protocol.setup import FlowSetup, Setup

Capture = Sequence[tuple[float, bytes]]


class SourceMaker(NamedTuple):
    class_name: str
    """Of a user's class. Empty for a list of arrivals."""
    make: Callable[[SourceSettings, FlowSetup], Source]


Supplies = Mapping[int, Capture | SourceMaker]
"""By flow."""


def listed_source(path: Path) -> SourceMaker:
    listed = read_arrivals(path)
    return SourceMaker("", lambda settings, _: Listed(settings, listed))


def make_source(setup: Setup, flow: FlowSetup, maker: SourceMaker | None) -> Source:
    settings = SourceSettings(
        setup.slot_us,
        flow.packet_bytes,
        flow.packets_per_slot,
        max(setup.last_slot_of(flow) + 1 - flow.start_slot, 0),
        random_stream(setup.seed, flow.stream),
    )
    return maker.make(settings, flow) if maker else built_in_source(setup, flow, settings)


def check_supplies(setup: Setup, node: int, supplies: Supplies) -> None:
    """An agent must have been given what its flows need, and nothing else."""
    own = {number: flow for number, flow in enumerate(setup.flows) if flow.source == node}
    for number in sorted(own.keys() | supplies.keys()):
        needed = _needed(number, own[number]) if number in own else None
        given = _given(number, supplies[number]) if number in supplies else None
        if needed and given != needed:
            raise InputError(f"flow {number} {needed.why} here; pass {needed.option}")
        if given and not needed:
            raise InputError(
                f"{given.option.split()[0]}: flow {number} is not a {given.traffic} flow "
                f"from {setup.names[node]!r}"
            )


class _Need(NamedTuple):
    traffic: str
    why: str
    option: str


def _need(number: int, traffic: str, class_name: str = "") -> _Need | None:
    match traffic:
        case "pcap":
            return _Need(traffic, "replays a capture", f"--replay {number}=FILE")
        case "csv":
            return _Need(traffic, "has listed arrivals", f"--arrivals {number}=FILE")
        case "class":
            return _Need(traffic, "has its own source", f"--source {number}=FILE.py:{class_name}")
    return None


def _needed(number: int, flow: FlowSetup) -> _Need | None:
    return _need(number, flow.traffic, flow.source_class.rpartition(":")[2])


def _given(number: int, supply: Capture | SourceMaker) -> _Need | None:
    if not isinstance(supply, SourceMaker):
        return _need(number, "pcap")
    return _need(number, "class" if supply.class_name else "csv", supply.class_name)
