"""Every control message, with the limits that are checked before it is used.

agent                      PNC                       ctl
Hello          ->
               <-  Welcome | Refusal
Ping           ->  Pong                  <-  Command
Ready          ->                            Answer  ->
               <-  Peers
               <-  Push (poll and schedule)
Report         ->
Done, Status, Ahead, Radio, Unheard ->
               <-  Goodbye
"""

from typing import Annotated, Literal, final

from msgspec import Meta, Struct

from pnc.protocol.histogram import Histogram
from pnc.protocol.setup import MAX_PACKET_BYTES, MAX_SLOT, Count, Name, Node, Setup, Slot

REVISION = 2
"""Revision 2 adds trailing fields, which an agent of revision 1 skips."""
MAX_REPORTED_SIZES = 16_384
MAX_TEXT_LENGTH = 2000
TICK_S = 0.25
"""How often the PNC looks for silent agents, and a busy one on the wall clock sends a Status."""

Rate = Annotated[float, Meta(ge=1e-9, le=1e12)]
Instant = Annotated[float, Meta(ge=0, le=4.0 * MAX_SLOT)]
Nanoseconds = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
Text = Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)]
Reason = Annotated[str, Meta(pattern=r"\A[a-z_]{1,32}\Z")]
Coordinate = Annotated[float, Meta(ge=-1e6, le=1e6)]


class Record(Struct, frozen=True, array_like=True, gc=False):
    """Encoded as an array of its fields. None refers to itself, so the collector can skip them."""


class Tagged(Record, frozen=True, tag=True):
    """Encoded as an array of its class name and its fields."""


class Leg(Record, frozen=True):
    """A run of packets that stay together on their path, and when they cross its last hop."""

    packets: Count
    begin_slot: Instant
    slots_per_packet: Instant
    size_bytes: Count = 0


class Loss(Record, frozen=True):
    """Slots in which the receiver cannot decode."""

    first_slot: Slot
    end_slot: Slot
    reason: Literal["blocked", "sinr"]


class Order(Tagged, frozen=True):
    """One end of a transmission."""

    transmission: Count
    flow: Count
    route: Count
    """Numbers the flow's paths within the frame."""
    peer: Node
    start_slot: Slot
    packets: Count
    size_bytes: Count


@final
class Send(Order, frozen=True):
    legs: tuple[Leg, ...] = ()
    """Given to a source whose packets might pass the delay threshold on their way."""
    due_slots: bytes = b""
    """In place of `legs` in a frame that was played out: listed slots, one for each packet."""
    cuts_super_packets: bool = False
    """The flow is losing packets by chance, so new super-packets must queue as their segments."""


@final
class Receive(Order, frozen=True):
    bytes_per_slot: Rate
    losses: tuple[Loss, ...] = ()
    end_slots: bytes = b""
    """In a frame that was played out, the listed slot at which each packet has arrived."""
    fates: bytes = b""
    """With `end_slots`, if any packet is lost: a byte for each, which is 0 if it arrives."""


class Push(Tagged, frozen=True):
    """This node's part of a frame's schedule, and the poll for the next frame."""

    frame: Count
    start_slot: Slot
    end_slot: Slot
    poll_slot: Slot
    orders: tuple[Send | Receive, ...] = ()
    unroutable: tuple[Count, ...] = ()
    wants_tally: bool = False
    final: bool = False
    deferred: tuple[Count, ...] = ()
    """This node's flows that have a route, and that the schedule leaves for a later frame."""
    took_report: bool = False
    """On the wall clock, as are the rest: this frame was planned with the node's new report."""
    exact: bool = False
    """Report what had arrived by the first slot at which anything waited, and nothing later."""
    answer_slot: Slot | None = None
    """The PNC waits for a report at this slot, even an empty one."""
    on_time: bool = False
    """The node's packets waited for this frame no longer than in the model."""
    backlogged: bool = False
    """A long backlog waits, so the next frame will not be put off for a reply."""


class Backlog(Record, frozen=True):
    flow: Count
    packets: Annotated[int, Meta(ge=1, le=2**32)]
    size_bytes: Annotated[int, Meta(ge=1, le=2**52)]
    oldest_slot: Slot
    offered: Count
    offered_bytes: Count
    sizes: Annotated[
        list[Annotated[int, Meta(ge=1, le=MAX_PACKET_BYTES)]], Meta(max_length=MAX_REPORTED_SIZES)
    ] = []
    """Of the first packets, where sizes vary."""
    segment_bytes: Annotated[
        list[Annotated[int, Meta(ge=1, le=MAX_PACKET_BYTES)]], Meta(max_length=MAX_REPORTED_SIZES)
    ] = []
    """With `sizes`, in a run that is played out: the longest segment of each packet."""


class VideoTally(Record, frozen=True):
    on_time: Count = 0
    """Video frames whose every packet met the deadline."""
    settled: Count = 0
    """Video frames from the flow's start up to the last of those."""


class Settled(Record, frozen=True):
    """Packets of one flow that had one outcome. A column has 8 bytes a packet, little-endian."""

    outcome: Reason
    arrival_slots: bytes
    sizes: bytes
    """Empty if the flow's packets have one size."""
    delay_slots: bytes
    """Empty unless they were delivered."""


class FlowTally(Record, frozen=True):
    """What one agent has seen of a flow since it joined."""

    flow: Count
    offered: Count = 0
    delivered: Count = 0
    delivered_bytes: Count = 0
    delay_sum_slots: Count = 0
    queued: Count = 0
    dropped: Annotated[dict[Reason, Count], Meta(max_length=32)] = {}
    delay_slots: Histogram = Histogram()
    video: VideoTally | None = None
    settled: tuple[Settled, ...] = ()
    """In a recorded run, the packets that no earlier tally has brought."""
    failure: Text = ""
    """Why one of the agent's sources has failed, which ends the run."""


class HostTally(Record, frozen=True):
    lag_us: Histogram = Histogram()
    recent_lag_us: Count = 0
    """The worst since the last tally."""
    clock_offset_ns: Nanoseconds = 0
    clock_uncertainty_ns: Count = 0
    kernel_drops: Count = 0
    bad_messages: Count = 0


class Report(Tagged, frozen=True):
    """The demand that answers a poll."""

    frame: Count
    """Of the last push that the agent has applied."""
    slot: Slot
    """Nothing in the backlogs arrived later."""
    backlogs: tuple[Backlog, ...]
    next_arrival_slot: Slot | None = None
    tally: tuple[FlowTally, ...] | None = None
    final: bool = False
    done_frame: Count = 0
    """As in `Done`, which an agent that reports often need not send."""
    exact: bool = False
    """On the wall clock: it leaves out what arrived after the slot that an exact poll asked for."""


class Done(Tagged, frozen=True):
    """Every order up to this frame is carried out. The PNC never runs far ahead of it."""

    frame: Count


class Status(Tagged, frozen=True):
    done_frame: Count
    drained: bool
    """Nothing is held, and nothing more will arrive."""
    flows: tuple[FlowTally, ...]
    host: HostTally
    slot: Slot = 0
    """When the tallies were taken. Agents take theirs at the same instants, so that they add up."""


class Ahead(Tagged, frozen=True):
    """Packets that would make the next tally too long. They count only once it has come."""

    flow: Count
    settled: Settled


class Radio(Tagged, frozen=True):
    peer: Node
    rate_gbps: Annotated[float, Meta(ge=0, le=1e4)]


class Unheard(Tagged, frozen=True):
    """The peer's bursts have not come within the time-out."""

    peer: Node


class Hello(Tagged, frozen=True):
    """Begins like this in every protocol version, so that another version is refused by name."""

    name: Name
    instance: Count
    """Random, and the same for the life of the agent's process."""
    revision: Count = 1
    """Of protocol version 1. An agent of beamslot 0.1 sends none."""


class Refusal(Tagged, frozen=True):
    """Keeps this layout in every protocol version."""

    reason: Text


class Welcome(Tagged, frozen=True):
    node: Node
    setup: Setup
    run: Annotated[int, Meta(ge=0, lt=2**32)]
    slowdown: Annotated[float, Meta(ge=1, le=1e6)] | None
    """None on the virtual clock."""
    timeout_s: Annotated[float, Meta(gt=0, le=86_400)]
    public_keys: tuple[Name, ...] = ()


class Ping(Tagged, frozen=True):
    agent_ns: Nanoseconds


class Pong(Tagged, frozen=True):
    agent_ns: Nanoseconds
    pnc_ns: Nanoseconds


class Probe(Tagged, frozen=True):
    """Needs no answer. Sending it shows the PNC whether the connection is still there."""


class Ready(Tagged, frozen=True):
    address: Name
    """Where this agent takes bursts."""
    has_port: bool
    has_radio: bool = False
    shares_memory: bool = False
    """With the other agents of its launcher, which may then pass it bursts that way."""


class Peer(Record, frozen=True):
    ready: Ready
    joined: Count
    """Differs each time that the node joins."""


class Peers(Tagged, frozen=True):
    """Starts the run, and comes again whenever an agent is lost (None) or back."""

    epoch_ns: Nanoseconds
    """The PNC's clock at slot 0."""
    peers: tuple[Peer | None, ...]
    running: bool = False
    """The run began before this message."""


class Goodbye(Tagged, frozen=True):
    rejoin: bool = False
    """The run goes on, but the PNC has given this agent up for lost."""


class Command(Tagged, frozen=True):
    action: Literal["progress", "status", "readout", "block", "unblock", "move", "set", "stop"]
    nodes: Annotated[tuple[Name, ...], Meta(max_length=2)] = ()
    position: Annotated[tuple[Coordinate, ...], Meta(max_length=3)] = ()
    key: Name = ""
    """For "set": which of a node's or a link's settings gets the `value`."""
    value: float = 0.0
    one_way: bool = False


class Answer(Tagged, frozen=True):
    slot: Slot
    """Now, or the frame boundary at which the change takes effect."""
    missing: tuple[Name, ...] = ()
    """Agents that have not joined, or are lost."""
    result_json: bytes = b""
    """For "status" the results so far, and for "readout" the links and positions."""


def ping_interval_s(timeout_s: float) -> float:
    """As seldom as the time-out allows, since an idle lab does little else."""
    return min(max(timeout_s / 3, TICK_S), 1.0)


ToPnc = Hello | Ping | Ready | Report | Done | Status | Ahead | Radio | Unheard | Command
FromPnc = Welcome | Refusal | Pong | Probe | Peers | Push | Goodbye | Answer
