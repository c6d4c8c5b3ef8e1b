"""The `[[flow]]` table. A flow has the keys that its kind of traffic uses, and no others."""

import json
from typing import Annotated, Literal, Self, cast

from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from beamslot.scenario.tables.base import MAX_RATE_GBPS, AnyCase, FilePath, Name, Slot, Slots, Table
from beamslot.scenario.tables.own import Options, own_class
from beamslot.scenario.wording import shown
from pnc.protocol.setup import (
    MAX_OPTIONS_LENGTH,
    MAX_PACKET_BYTES,
    MAX_QUEUE_PACKETS,
    MAX_SLOT,
    Traffic,
)

Packets = Annotated[int, Field(ge=0, le=MAX_QUEUE_PACKETS)]
PacketBytes = Annotated[int, Field(ge=1, le=MAX_PACKET_BYTES)]
IppP1 = Annotated[float, Field(gt=0, lt=1)]
IppRatio = Annotated[float, Field(ge=1, le=1e6)]

IPP_KEYS = ("ipp_p1", "ipp_ratio")
_SPAN_KEYS = ("packet_bytes", "start_slot", "stop_slot")
_RATE_KEYS = ("rate_gbps", "packet_bytes", "initial_packets", "start_slot", "stop_slot")
TRAFFIC_KEYS: dict[Traffic, tuple[str, ...]] = {
    "batch": ("packets", "packet_bytes", "start_slot"),
    "constant": _RATE_KEYS,
    "poisson": _RATE_KEYS,
    "ipp": (*_RATE_KEYS, *IPP_KEYS),
    "on-off": (*_RATE_KEYS, "on_slots", "off_slots", "periods"),
    "video": ("rate_gbps", *_SPAN_KEYS, "video_fps", "deadline_slots"),
    "saturated": _SPAN_KEYS,
    "csv": ("file", *_SPAN_KEYS),
    "class": (*_RATE_KEYS, "options", "sizes_vary"),
    "pcap": ("file", "max_gap_slots", "start_slot", "stop_slot"),
    "real": (),
}
"""What each kind takes beside the keys that every flow has."""
_NEEDED_KEYS = ("packets", "rate_gbps", "file")
"""A built-in kind needs those of them that it takes."""
_BUILT_IN = [kind for kind in TRAFFIC_KEYS if kind != "class"]


def _traffic(value: object, as_text: ValidatorFunctionWrapHandler, info: ValidationInfo) -> str:
    if own := own_class(value, info):
        return own
    name: str = as_text(value)
    if (kind := name.strip().lower().replace("_", "-")) not in _BUILT_IN:
        kinds = ", ".join(map(shown, _BUILT_IN))
        raise ValueError(f"cannot be {shown(name)}; make it {kinds}, or your own file.py:Class")
    return kind


class Flow(Table):
    source: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    traffic: Annotated[str, WrapValidator(_traffic)]
    name: Name | None = None
    multipath: bool | None = None
    weight: float = Field(default=1.0, ge=0.001, le=1000)
    packets: Packets | None = None
    rate_gbps: float | None = Field(default=None, ge=0, le=MAX_RATE_GBPS)
    packet_bytes: PacketBytes = 1000
    initial_packets: Packets = 0
    start_slot: Slot = 0
    stop_slot: Slot | None = None
    ipp_p1: IppP1 = 0.9
    ipp_ratio: IppRatio = 10.0
    file: FilePath | None = None
    max_gap_slots: Slot = 200_000
    on_slots: Slots = Field(default=2000, ge=1, le=MAX_SLOT)
    off_slots: Slot = 2000
    periods: Annotated[Literal["exponential", "fixed"], AnyCase] = "exponential"
    video_fps: float = Field(default=60.0, ge=0.001, le=1e6)
    deadline_slots: Slots | None = Field(default=None, ge=1, le=MAX_SLOT)
    options: Options | None = None
    sizes_vary: bool = False

    @property
    def kind(self) -> Traffic:
        """The traffic, with "class" for a user's."""
        return cast("Traffic", self.traffic) if self.traffic in _BUILT_IN else "class"

    @property
    def may_never_end(self) -> bool:
        return self.stop_slot is None and self.kind not in ("batch", "csv", "pcap", "real")

    @property
    def unused_keys(self) -> set[str]:
        """Those of other kinds of traffic."""
        return set().union(*TRAFFIC_KEYS.values()) - set(TRAFFIC_KEYS[self.kind])

    def packets_per_slot(self, slot_us: float) -> float:
        """The mean arrival rate, eq. (21). 1 Gbit/s is 125 bytes a microsecond."""
        return (self.rate_gbps or 0.0) * 125 * slot_us / self.packet_bytes

    def video_interval_slots(self, slot_us: float) -> float:
        return 1e6 / self.video_fps / slot_us

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.source == self.destination:
            raise ValueError(
                f"from and to are both {shown(self.source)}; a flow cannot go from a node to "
                "itself, so change one"
            )
        for key in sorted(self.unused_keys & self.model_fields_set):
            kinds = " or ".join(kind for kind, keys in TRAFFIC_KEYS.items() if key in keys)
            raise ValueError(
                f'{key} does not go with traffic = "{self.traffic}"; '
                f"remove it, or make the traffic {kinds}"
            )
        for key in () if self.kind == "class" else TRAFFIC_KEYS[self.kind]:
            if key in _NEEDED_KEYS and getattr(self, key) is None:
                raise ValueError(f'traffic = "{self.traffic}" needs {key}; add it')
        if self.options and len(json.dumps(self.options)) > MAX_OPTIONS_LENGTH:
            raise ValueError(
                f"the options come to over {MAX_OPTIONS_LENGTH:,} characters; "
                "let the class read such data from a file"
            )
        if self.stop_slot is not None and self.stop_slot <= self.start_slot:
            raise ValueError(f"stop_slot must be after start_slot, which is {self.start_slot}")
        return self
