"""The `Scenario`. One that `load_scenario` returns is consistent, with its `[room]` drawn."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator, Field, PrivateAttr

from beamslot.scenario.origin import Fault, Key, Origin
from beamslot.scenario.tables.base import Slots, Table
from beamslot.scenario.tables.energy import Energy
from beamslot.scenario.tables.flows import IPP_KEYS, Flow
from beamslot.scenario.tables.mac import Mac
from beamslot.scenario.tables.network import Event, LinkTable, Node
from beamslot.scenario.tables.phy import Phy
from beamslot.scenario.tables.random_room import RandomRoom
from beamslot.scenario.tables.surroundings import Mobility, Obstacle
from beamslot.scenario.tables.training import Training
from pnc.protocol.setup import MAX_FLOWS, MAX_NODES, MAX_SLOT

MAX_LINKS = 10_000
MAX_EVENTS = 10_000
MAX_OBSTACLES = 1000
MAX_WAITING_PACKETS = 250_000_000
"""Each takes 8 bytes, so these take 2 GB."""


def _at_most(limit: int) -> BeforeValidator:
    def check(value: object) -> object:
        if isinstance(value, tuple) and len(value) > limit:
            raise ValueError(f"there are {len(value)} and the limit is {limit}; remove some")
        return value

    return BeforeValidator(check)


class Scenario(Table):
    seed: int = Field(default=1, ge=0, le=2**63 - 1)
    slots: Slots | None = Field(default=None, ge=1, le=MAX_SLOT)
    phy: Phy = Field(default_factory=Phy)
    mac: Mac = Field(default_factory=Mac)
    training: Training | None = None
    room: RandomRoom | None = None
    """What the nodes and the first `room.flows` flows were drawn from."""
    mobility: Mobility | None = None
    energy: Energy | None = None
    nodes: Annotated[tuple[Node, ...], _at_most(MAX_NODES)] = Field(default=(), alias="node")
    links: Annotated[tuple[LinkTable, ...], _at_most(MAX_LINKS)] = Field(default=(), alias="link")
    flows: Annotated[tuple[Flow, ...], _at_most(MAX_FLOWS)] = Field(default=(), alias="flow")
    events: Annotated[tuple[Event, ...], _at_most(MAX_EVENTS)] = Field(default=(), alias="event")
    obstacles: Annotated[tuple[Obstacle, ...], _at_most(MAX_OBSTACLES)] = Field(
        default=(), alias="obstacle"
    )
    _origin: Origin = PrivateAttr(default_factory=Origin)

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @property
    def lists_links(self) -> bool:
        """Only the `[[link]]`s exist. Where nodes have positions, a link only adjusts the model."""
        is_placed = self.room or self.mobility or self.phy.qd_trace
        if is_placed or any(node.position is not None for node in self.nodes):
            return any(link.has_fixed_rate for link in self.links)
        return bool(self.links)

    @property
    def pnc_index(self) -> int:
        return next((index for index, node in enumerate(self.nodes) if node.pnc), 0)

    @property
    def warnings(self) -> list[str]:
        """About what is allowed but may not be meant."""
        return [self.origin.describe(doubt) for doubt in self._doubts()]

    def flow_key(self, number: int) -> Key:
        """Where in the file the run's flow of this number comes from."""
        drawn = self.room.flows if self.room else 0
        return ("room",) if number < drawn else ("flow", number - drawn)

    def _most_waiting(self, flow: Flow) -> int:
        """The flow's packets in its queue if none is ever sent."""
        ends = self.slots, flow.stop_slot, self.mac.delay_threshold_slots + self.mac.max_frame_slots
        arriving = flow.packets_per_slot(self.phy.slot_us) * min(filter(None, ends))
        return min((flow.packets or flow.initial_packets) + int(arriving), self.mac.queue_packets)

    def _doubts(self) -> Iterator[Fault]:
        end = f"the run ends at slot {self.slots}, before this"
        if self.mac.delay_threshold_slots < 2 * self.mac.max_frame_slots:
            yield Fault(
                ("mac", "delay_threshold_slots"),
                "this is under two frames, so under overload packets expire while their frame "
                "is on air, and it stays part empty; lower mac.max_frame_slots to half of it",
            )
        for number, event in enumerate(self.events):
            if self.slots is not None and event.at_slot >= self.slots:
                yield Fault(("event", number, "at_slot"), f"{end} event; raise slots to see it")
        for number, flow in enumerate(self.flows):
            key = self.flow_key(number)
            if self.slots is not None and flow.start_slot >= self.slots:
                yield Fault((*key, "start_slot"), f"{end} flow starts; raise slots to see it")
            if (packets := flow.packets or flow.initial_packets) > self.mac.queue_packets:
                yield Fault(
                    key,
                    f"{packets} packets arrive at once and a queue holds {self.mac.queue_packets}; "
                    "raise mac.queue_packets to keep the rest",
                )
        if (waiting := sum(map(self._most_waiting, self.flows))) > MAX_WAITING_PACKETS:
            yield Fault(
                ("mac", "queue_packets"),
                f"if they fill, the queues hold {waiting:,} packets in {8 * waiting / 1e9:.0f} GB "
                "of memory; lower this, or mac.delay_threshold_slots",
            )
        given = self.phy.model_fields_set
        if self.lists_links and "interference" in given and self.phy.interference == "sinr":
            yield Fault(("phy", "interference"), "[[link]]s never interfere; give nodes positions")
        yield from self._doubts_of_the_channel()
        if self.room and self.room.traffic != "ipp":
            for name in sorted(self.room.model_fields_set.intersection(IPP_KEYS)):
                yield Fault(("room", name), 'has no effect unless traffic = "ipp"')

    def _doubts_of_the_channel(self) -> Iterator[Fault]:
        phy = self.phy
        screens = [each for each in self.obstacles if each.diffracts(phy.blockage)]
        heights_m = [node.position[2] for node in self.nodes if node.position]
        if screens and sum(z <= max(each.base_m for each in screens) for z in heights_m) > 1:
            yield Fault(
                ("phy", "blockage"),
                "some links run along the floor, where half of the signal passes under a person "
                "and at most 6 dB are lost; give the nodes a height, as in position = [x, y, 1], "
                "or lower each person with base_m = -1",
            )
        if phy.shadowing_slots and not phy.shadowing_db:
            yield Fault(("phy", "shadowing_slots"), "has no effect unless shadowing_db is above 0")
        if phy.changed(["channel_number"]) and not (phy.oxygen or screens or phy.channel):
            yield Fault(
                ("phy", "channel_number"),
                "has no effect unless oxygen = true or a person diffracts; "
                "the path loss at 1 m is reference_loss_db",
            )
