"""What a report draws beyond the result: `trace.json`. Its size does not grow with run length."""

from msgspec import Struct, field

from beamslot.results.result import FORMAT
from pnc.control.ledger import Sample as Sample


class PlannedLink(Struct, frozen=True):
    sender: str = field(name="from")
    receiver: str = field(name="to")
    flow: int
    """An index into the result's flows."""
    path: list[str]
    packets: int
    slots: int
    """How much of the pairing this link fills."""


class PlannedPairing(Struct, frozen=True):
    slots: int
    links: list[PlannedLink]


class Plan(Struct, frozen=True, kw_only=True):
    """One frame's schedule, by name."""

    start_slot: int
    """The slot of the frame's poll."""
    slots: int
    """The transmission phase, with its guard slots."""
    guard_slots: int
    pairings: list[PlannedPairing]
    gap: float | None = None
    bound_slots: float | None = None
    """No schedule clears the same packets in fewer slots. Only `plan` works it out."""


class FlowCourse(Struct, frozen=True):
    flow: int
    """An index into the result's flows."""
    delivered_bytes: list[int]
    """From the start of the run to each of the `flow_slots`."""


class LinkChange(Struct, frozen=True, array_like=True):
    """A link as found at this slot, and at each of the `link_slots` until its next change."""

    slot: int
    snr_db: float | None
    """None if no signal arrives, or if the link's rate is given."""
    rate_gbps: float
    rate_name: str


class LinkCourse(Struct, frozen=True):
    sender: str = field(name="from")
    receiver: str = field(name="to")
    packets: int
    """Scheduled onto the paths that it is a hop of."""
    changes: list[LinkChange]


class Courses(Struct, frozen=True, kw_only=True):
    """The busiest flows and links over time."""

    flow_slots: list[int]
    flows: list[FlowCourse]
    link_slots: list[int]
    """When the links were read."""
    links: list[LinkCourse]
    links_used: int
    """How many links were used, with those that are not listed."""


class Trace(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    nodes: list[str]
    samples: list[Sample]
    frames: list[Plan]
    """A few frames, spread over the run."""
    send_slots: list[int]
    """Scheduled air time, by node."""
    receive_slots: list[int]
    delay_histograms: list[list[tuple[float, int]]]
    """By flow: (delay in slots, packets) of each bin that is not empty."""
    courses: Courses | None = None
    """beamslot 0.1 stored none."""
