"""What must hold between the nodes and the links, flows and events that name them."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations
from math import dist

from beamslot.scenario.checks.propagation import positions_come_from_file
from beamslot.scenario.model import MAX_WAITING_PACKETS, Scenario
from beamslot.scenario.origin import Fault, Key
from beamslot.scenario.tables.flows import Flow
from beamslot.scenario.tables.network import Event, LinkTable
from beamslot.scenario.wording import choose_from, shown
from phy_model.channels.sight import MIN_DISTANCE_M
from pnc.protocol.setup import MAX_FLOWS

MAX_PACKETS_PER_SLOT = 10_000


def check_layout(scenario: Scenario) -> Iterator[Fault]:
    """The nodes are given in exactly one way: positions, links or a `[room]`."""
    if scenario.room:
        for name, given in (("node", scenario.nodes), ("link", scenario.lists_links)):
            if given:
                yield Fault((name,), f"[room] draws its own nodes; remove it or every [[{name}]]")
        if (flows := scenario.room.flows + len(scenario.flows)) > MAX_FLOWS:
            yield Fault(("flow",), f"with room.flows there are {flows}; keep to {MAX_FLOWS}")
        return
    if len(scenario.nodes) < 2:
        yield Fault(("node",), "a scenario needs at least two; add [[node]] tables, or a [room]")
    is_listed = scenario.lists_links
    for number, node in enumerate(scenario.nodes):
        key = ("node", number, "position")
        if is_listed and node.position is not None:
            yield Fault(key, "positions and [[link]]s contradict each other; keep one kind")
        if node.position is None and not (is_listed or positions_come_from_file(scenario)):
            yield Fault(key, "is missing; give every node a position, or join them with [[link]]s")


def check_nodes(scenario: Scenario) -> Iterator[Fault]:
    nodes = scenario.nodes
    for number, first in _repeats(enumerate(scenario.names)):
        yield Fault(
            ("node", number, "name"),
            f"duplicate name: node.{first} is {shown(nodes[first].name)} too; rename one",
        )
    for number, first in _repeats((number, True) for number, node in enumerate(nodes) if node.pnc):
        yield Fault(("node", number, "pnc"), f"{shown(nodes[first].name)} is the PNC too; keep one")
    for (_, first_node), (number, node) in combinations(enumerate(nodes), 2):
        here, there = node.position, first_node.position
        if here and there and dist(here, there) < MIN_DISTANCE_M:
            yield Fault(
                ("room", "size") if scenario.room else ("node", number, "position"),
                f"{shown(first_node.name)} and {shown(node.name)} are at the same point; "
                "move them apart",
            )


def check_references(scenario: Scenario) -> Iterator[Fault]:
    """Every name is a node's."""
    names = set(scenario.names)
    for key, name in _references(scenario):
        if name not in names:
            yield Fault(key, f"unknown node {shown(name)}; {choose_from(name, scenario.names)}")


def check_links(scenario: Scenario) -> Iterator[Fault]:
    links = scenario.links
    directions = ((number, each) for number, link in enumerate(links) for each in link.directions)
    for number, first in dict(_repeats(directions)).items():
        why = ", and a link works both ways" if links[first].between else " in the same direction"
        yield Fault(
            ("link", number, "between" if links[number].between else "from"),
            f"link.{first} joins the same nodes{why}; keep one, or give each its from and to",
        )
    if scenario.lists_links:
        yield from _check_listed_links(scenario)


def _check_listed_links(scenario: Scenario) -> Iterator[Fault]:
    for number, link in enumerate(scenario.links):
        if not (link.has_fixed_rate or link.file):
            yield Fault(("link", number), "add one of packets_per_slot, rate_gbps, file")
    linked = {each for link in scenario.links for each in link.directions}
    for number, event in enumerate(scenario.events):
        if event.move is not None:
            yield Fault(
                ("event", number, "move"),
                "nodes joined by [[link]]s have no position; use block and unblock",
            )
        for key, pair in (
            ("block", event.block),
            ("unblock", event.unblock),
            ("between", event.between),
        ):
            if pair and linked.isdisjoint([pair, pair[::-1]]):
                yield Fault(
                    ("event", number, key),
                    f"no [[link]] joins {shown(pair[0])} and {shown(pair[1])}; name a linked pair",
                )
        if event.sender and linked.isdisjoint(event.directions):
            yield Fault(
                ("event", number, "from"),
                f"no [[link]] leads from {shown(event.sender)} to {shown(event.receiver)}; "
                "name a listed one",
            )


def check_flows(scenario: Scenario) -> Iterator[Fault]:
    real = (
        (number, (flow.source, flow.destination))
        for number, flow in enumerate(scenario.flows)
        if flow.traffic == "real"
    )
    for number, _ in _repeats(real):
        yield Fault(
            (*scenario.flow_key(number), "traffic"),
            'an earlier "real" flow has the same from and to; keep one',
        )
    for number, flow in enumerate(scenario.flows):
        if (rate := flow.packets_per_slot(scenario.phy.slot_us)) > MAX_PACKETS_PER_SLOT:
            key = scenario.flow_key(number)
            yield Fault(
                (*key, "load" if key == ("room",) else "rate_gbps"),
                f"makes {rate:.0f} packets a slot and the limit is {MAX_PACKETS_PER_SLOT}; "
                "lower it, or raise packet_bytes",
            )
        if flow.kind == "video":
            yield from _check_video(flow, scenario.flow_key(number), scenario)
    at_once = sum(flow.packets or flow.initial_packets for flow in scenario.flows)
    if at_once > MAX_WAITING_PACKETS:
        yield Fault(
            ("flow",),
            f"the batches and initial packets come to {at_once:,}, and the limit is "
            f"{MAX_WAITING_PACKETS:,}; use fewer and larger packets, or constant traffic",
        )


def _check_video(flow: Flow, key: Key, scenario: Scenario) -> Iterator[Fault]:
    interval_slots = flow.video_interval_slots(scenario.phy.slot_us)
    packets = flow.packets_per_slot(scenario.phy.slot_us) * interval_slots
    if interval_slots < 1:
        yield Fault((*key, "video_fps"), "makes more than one video frame a slot; lower it")
    elif packets < 0.5 or packets > scenario.mac.queue_packets:
        yield Fault(
            (*key, "rate_gbps"),
            f"makes video frames of {packets:.3g} packets, where 1 to mac.queue_packets = "
            f"{scenario.mac.queue_packets} will do; change it, packet_bytes or video_fps",
        )


def _references(scenario: Scenario) -> Iterator[tuple[Key, str]]:
    for number, link in enumerate(scenario.links):
        yield from _ends(("link", number), link)
    for number, flow in enumerate(scenario.flows):
        yield ("flow", number, "from"), flow.source
        yield ("flow", number, "to"), flow.destination
    for number, event in enumerate(scenario.events):
        yield from ((("event", number, "block"), name) for name in event.block or ())
        yield from ((("event", number, "unblock"), name) for name in event.unblock or ())
        if event.move is not None:
            yield ("event", number, "move"), event.move
        if event.node is not None:
            yield ("event", number, "node"), event.node
        yield from _ends(("event", number), event)


def _ends(key: Key, table: LinkTable | Event) -> Iterator[tuple[Key, str]]:
    for sender, receiver in table.directions[:1]:
        yield (*key, "between" if table.between else "from"), sender
        yield (*key, "between" if table.between else "to"), receiver


def _repeats(numbered: Iterable[tuple[int, Hashable]]) -> Iterator[tuple[int, int]]:
    """The number of each value that was there before, and the number it first had."""
    first: dict[Hashable, int] = {}
    for number, value in numbered:
        if first.setdefault(value, number) != number:
            yield number, first[value]
