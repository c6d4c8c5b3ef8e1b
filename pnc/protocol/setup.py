"""What an agent must know of the scenario. The PNC sends it to each agent that joins."""

from typing import Annotated, Literal, get_args
from urllib.parse import quote

from msgspec import Meta, Struct
from msgspec.structs import replace

MAX_NODES = 254
"""As many as a /24 has addresses, and 802.11ad has association ids."""
MAX_FLOWS = 4096
MAX_SLOT = 2**48
MAX_PACKET_BYTES = 2**20
MAX_QUEUE_PACKETS = 10_000_000
MAX_QUEUE_BYTES = 64 * 2**20

Node = Annotated[int, Meta(ge=0, lt=MAX_NODES)]
Slot = Annotated[int, Meta(ge=0, le=4 * MAX_SLOT)]
"""With room for a start, a threshold and a frame that are each the largest allowed."""
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Name = Annotated[str, Meta(max_length=255)]
Traffic = Literal[
    "batch",
    "constant",
    "poisson",
    "ipp",
    "on-off",
    "video",
    "saturated",
    "csv",
    "class",
    "pcap",
    "real",
]
_FIRST_TRAFFIC = ("batch", "constant", "poisson", "ipp", "pcap", "real")
"""The kinds that beamslot 0.1 had."""
MAX_OPTIONS_LENGTH = 65_536
Marks = Literal["off", "dscp", "vlan", "both"]
Priority = Literal["best_effort", "background", "video", "voice"]
_PRIORITIES: tuple[Priority, ...] = get_args(Priority)


def file_name(node_name: str) -> str:
    """Different for each name, and never a path."""
    return "".join(c if c.isalnum() or c == " " else quote(c, safe="") for c in node_name)


class FlowSetup(Struct, frozen=True):
    source: Node
    destination: Node
    traffic: Traffic
    stream: Annotated[str, Meta(max_length=1024)] = ""
    """Names the flow's random stream. It does not depend on the other flows of the scenario."""
    multipath: bool | None = None
    packet_bytes: Annotated[int, Meta(ge=1, le=MAX_PACKET_BYTES)] = 1000
    initial_packets: Annotated[int, Meta(ge=0, le=MAX_QUEUE_PACKETS)] = 0
    """Arrive together at `start_slot`. They are the whole of a batch."""
    packets_per_slot: Annotated[float, Meta(ge=0, le=10_000)] = 0.0
    """The mean rate, or for on-off traffic the rate while it is on."""
    ipp_p1: Annotated[float, Meta(gt=0, lt=1)] = 0.9
    ipp_ratio: Annotated[float, Meta(ge=1, le=1e6)] = 10.0
    """λ1 / λ2 of eq. (22). With p1 and the mean rate it fixes the process."""
    start_slot: Slot = 0
    stop_slot: Slot | None = None
    max_gap_slots: Slot = 200_000
    """A replayed capture's pauses are cut to this."""
    on_slots: Annotated[int, Meta(ge=1, le=MAX_SLOT)] = 2000
    off_slots: Slot = 2000
    has_random_periods: bool = True
    video_interval_slots: Annotated[float, Meta(ge=1, le=1e12)] = 1.0
    deadline_slots: Slot = 1
    sizes_vary: bool = False
    """Synthetic packets, each with a size of its own."""
    source_class: Annotated[str, Meta(max_length=2000)] = ""
    """Lets an agent check the class that its own command line names. It is never loaded."""
    options_json: Annotated[str, Meta(max_length=MAX_OPTIONS_LENGTH)] = ""
    priority: Priority = "best_effort"

    @property
    def has_payloads(self) -> bool:
        return self.traffic in ("pcap", "real")

    @property
    def uniform_bytes(self) -> int | None:
        """The size of every packet, or None if each has its own."""
        return None if self.has_payloads or self.sizes_vary else self.packet_bytes


class Setup(Struct, frozen=True):
    names: Annotated[tuple[Name, ...], Meta(min_length=2, max_length=MAX_NODES)]
    flows: Annotated[tuple[FlowSetup, ...], Meta(max_length=MAX_FLOWS)]
    seed: Count = 1
    slots: Slot | None = None
    slot_us: Annotated[float, Meta(gt=0, le=1e6)] = 5.0
    max_frame_slots: Slot = 1000
    delay_threshold_slots: Slot = 25_000
    queue_packets: Annotated[int, Meta(ge=1, le=MAX_QUEUE_PACKETS)] = 1_000_000
    queue_bytes: Annotated[int, Meta(ge=1, le=MAX_QUEUE_BYTES)] = 8 * 2**20
    """Bounds a queue of real packets. Synthetic ones have no bytes to store."""
    has_dmg_timing: bool = False
    has_errors: bool = False
    """The scenario has a loss, bit errors, a margin or retries."""
    sends_late_packets: bool = False
    """A source sends even what is over the delay threshold, and the destination drops it."""
    records_packets: bool = False
    """Each tally brings the packets that it is the first to count."""
    priority_marks: Marks = "off"
    """What sorts the packets from a port into a flow for each priority."""

    @property
    def is_played_out(self) -> bool:
        """The PNC works out each packet's arrival, for which it needs each packet's segments."""
        return self.has_dmg_timing or self.has_errors

    @property
    def end_slot(self) -> int:
        """The run ends here at the latest."""
        return self.slots or MAX_SLOT

    @property
    def flow_limit(self) -> int:
        """Above every flow number: the scenario's, then for each priority all ordered pairs."""
        priorities = 1 if self.priority_marks == "off" else len(_PRIORITIES)
        return len(self.flows) + priorities * len(self.names) ** 2

    def last_slot_of(self, flow: FlowSetup) -> int:
        """No packet of the flow arrives later."""
        return min(self.end_slot, MAX_SLOT if flow.stop_slot is None else flow.stop_slot) - 1

    def flow(self, number: int) -> FlowSetup:
        if number < len(self.flows):
            return self.flows[number]
        priority, pair = divmod(number - len(self.flows), len(self.names) ** 2)
        source, destination = divmod(pair, len(self.names))
        if not priority:
            return FlowSetup(source, destination, "real")
        best_effort = self.flow(self.real_flow(source, destination))
        name = _PRIORITIES[priority]
        return replace(best_effort, priority=name, stream=f"{best_effort.stream} {name}")

    def real_flow(self, source: int, destination: int, priority: Priority = "best_effort") -> int:
        """The flow that carries what enters at one node's port and leaves at another's."""
        for number, flow in enumerate(self.flows if priority == "best_effort" else ()):
            if (flow.source, flow.destination, flow.traffic) == (source, destination, "real"):
                return number
        nodes = len(self.names)
        first = len(self.flows) + _PRIORITIES.index(priority) * nodes**2
        return first + source * nodes + destination


def later_features(setup: Setup) -> list[str]:
    """What this run needs of its agents that those of beamslot 0.1 lack, in a user's words."""
    needed: dict[str, bool] = {
        "802.11ad timing": setup.has_dmg_timing,
        "packet errors and retries": setup.has_errors,
        "dropping late packets at the destination": setup.sends_late_packets,
        "recording packets": setup.records_packets,
        "priority by DSCP or VLAN": setup.priority_marks != "off",
    }
    for flow in setup.flows:
        kind = "a source class" if flow.traffic == "class" else f"{flow.traffic} traffic"
        needed[kind] = flow.traffic not in _FIRST_TRAFFIC
    return [feature for feature, is_needed in needed.items() if is_needed]
