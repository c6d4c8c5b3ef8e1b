"""The typed result of a run: `result.json`, format 1.

offered = delivered + dropped + queued, for each flow and in all. Only `host` depends on the host:
on the virtual clock the rest follows from the scenario and its seed.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from msgspec import Struct, field
from msgspec.structs import force_setattr

from beamslot.results.tabular import Row, as_dataframe, as_html
from phy_model.errors import LostError, RunError

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1


class Percentiles(Struct, frozen=True):
    """Exact below 128 and within 0.8 % above. `max` is exact."""

    p50: float
    p90: float
    p99: float
    max: float


class Counts(Struct, frozen=True, kw_only=True):
    offered: int
    delivered: int
    dropped: dict[str, int]
    queued: int
    throughput_gbps: float
    mean_delay_slots: float | None
    delay_slots: Percentiles | None


class PathUse(Struct, frozen=True):
    path: list[str]
    packets: int
    """Scheduled onto this path."""


class Video(Struct, frozen=True):
    frames: int
    """The video frames whose fate is known: they have arrived, or their deadline has passed."""
    on_time: int
    on_time_share: float | None


class FlowResult(Counts, frozen=True, kw_only=True):
    source: str = field(name="from")
    destination: str = field(name="to")
    traffic: str
    multipath: bool
    """Marked so in the scenario. If no flow is: sent over several paths in some frame."""
    paths: list[PathUse]
    priority: str = "best_effort"
    """With `mac.priority`, a real flow's may also be "background", "video" or "voice"."""
    video: Video | None = None


class Event(Struct, frozen=True, omit_defaults=True):
    """A change during the run: from the scenario, from `ctl`, or an agent lost or back."""

    at_slot: int
    kind: Literal["block", "unblock", "move", "set", "lost", "rejoined"]
    nodes: list[str]
    position: list[float] | None = None
    live: bool = False
    setting: dict[str, float] | None = None
    """For "set": the key and its new value."""
    one_way: bool = False
    """The setting holds only from the first node to the second."""


class NodeEnergy(Struct, frozen=True):
    name: str
    send_s: float
    receive_s: float
    idle_s: float
    energy_j: float


class EnergyUse(Struct, frozen=True):
    total_j: float
    nj_per_bit: float | None
    """All nodes' energy over the bits that were delivered. None if there were none."""
    nodes: list[NodeEnergy]


class AgentHost(Struct, frozen=True):
    lag_ms: Percentiles | None
    clock_offset_ms: float
    clock_uncertainty_ms: float
    kernel_drops: int
    bad_messages: int


class Host(Struct, frozen=True, kw_only=True):
    """All that depends on the machine."""

    driver: Literal["simulate", "emulate"]
    wall_s: float
    schedule_s: float
    """Time spent inside the scheduler."""
    bad_messages: int = 0
    slowdown: float | None = None
    """Wall seconds to a model second. None on the virtual clock, like the lag figures below."""
    lag_ms: Percentiles | None = None
    idle_share: float | None = None
    """Of the time in which packets waited, how much the air stood idle for the host."""
    kept_up: bool | None = None
    suggested_slowdown: float | None = None
    lag_timeline: list[tuple[int, float]] = []
    """(slot, the worst lag in ms since the sample before)."""
    agents: dict[str, AgentHost] = {}
    one_process: bool = False
    """The agents of an emulation ran in the PNC's process."""


class Result(Counts, frozen=True, kw_only=True):
    format: int = FORMAT
    status: Literal["running", "complete", "stopped", "failed"]
    error: str | None = None
    """Why the run failed."""
    scheduler: str
    overload: str = "proportional"
    """The run's `mac.overload`. beamslot 0.1 stored none, and had only this rule."""
    slot_us: float
    slots: int
    frames: int
    multipath_delivered: int
    """The paper's flow throughput: packets of the multipath flows."""
    multipath_mean_delay_slots: float | None
    """The paper's average flow delay."""
    unproven_frames: int
    """Frames whose solver stopped at its time limit. Such a run may not repeat exactly."""
    worst_gap: float | None
    fairness: float | None = None
    """Jain's index of the flows' throughputs. None if nothing was delivered."""
    energy: EnergyUse | None = None
    """Only where the scenario has an `[energy]` table."""
    sector_sweeps: int = 0
    sweep_slots: int = 0
    """The air time of those sweeps. They are not among the `frames`."""
    flows: list[FlowResult]
    events: list[Event]
    host: Host

    def __post_init__(self) -> None:
        """Works `fairness` out here, so that results stored without it have it too."""
        rates = [flow.throughput_gbps for flow in self.flows]
        if self.fairness is None and (squares := sum(rate * rate for rate in rates)):
            force_setattr(self, "fairness", min(sum(rates) ** 2 / (len(rates) * squares), 1.0))

    @property
    def on_time_share(self) -> float | None:
        """Of the frames of all video flows together."""
        videos = [flow.video for flow in self.flows if flow.video]
        frames = sum(video.frames for video in videos)
        return sum(video.on_time for video in videos) / frames if frames else None

    def table(self) -> "DataFrame":
        """A row for each flow, with a column for each reason of a drop."""
        return as_dataframe(self._rows())

    def _repr_html_(self) -> str:
        caption = f"{self.scheduler}: {self.slots:,} slots in {self.frames:,} frames, {self.status}"
        in_all = ["all", *[None] * 4, *self._figures(self)]
        if any(flow.video for flow in self.flows):
            in_all.append(self.on_time_share)
        return as_html(caption, [*self._rows(), in_all])

    def _rows(self) -> Iterator[Row]:
        has_video = any(flow.video for flow in self.flows)
        yield [
            *("flow", "source", "destination", "traffic", "multipath"),
            *("offered", "delivered", "dropped", *self.dropped, "queued"),
            *("throughput_gbps", "mean_delay_slots", "p50_delay_slots", "p99_delay_slots"),
            *["on_time_share"] * has_video,
        ]
        for number, flow in enumerate(self.flows):
            yield [
                *(number, flow.source, flow.destination, flow.traffic, flow.multipath),
                *self._figures(flow),
                *[flow.video.on_time_share if flow.video else None] * has_video,
            ]

    def _figures(self, counts: Counts) -> Row:
        by_reason = [counts.dropped.get(reason, 0) for reason in self.dropped]
        delay = counts.delay_slots
        return [
            *(counts.offered, counts.delivered, sum(by_reason), *by_reason, counts.queued),
            *(counts.throughput_gbps, counts.mean_delay_slots),
            *((delay.p50, delay.p99) if delay else (None, None)),
        ]

    def raise_if_failed(self) -> None:
        if self.status == "failed":
            lost = any(event.kind == "lost" for event in self.events)
            raise (LostError if lost else RunError)(self.error)
