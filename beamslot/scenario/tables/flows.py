"""The `[[flow]]` table. A flow has the keys that its kind of traffic uses, and no others."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from beamslot.scenario.tables.base import MAX_RATE_GBPS, AnyCase, FilePath, Name, Slot, Table
from beamslot.scenario.wording import shown
from pnc.protocol.setup import MAX_PACKET_BYTES, MAX_QUEUE_PACKETS, Traffic

Packets = Annotated[int, Field(ge=0, le=MAX_QUEUE_PACKETS)]
PacketBytes = Annotated[int, Field(ge=1, le=MAX_PACKET_BYTES)]
IppP1 = Annotated[float, Field(gt=0, lt=1)]
IppRatio = Annotated[float, Field(ge=1, le=1e6)]

IPP_KEYS = ("ipp_p1", "ipp_ratio")
_RATE_KEYS = ("rate_gbps", "packet_bytes", "initial_packets", "start_slot", "stop_slot")
TRAFFIC_KEYS: dict[Traffic, tuple[str, ...]] = {
    "batch": ("packets", "packet_bytes", "start_slot"),
    "constant": _RATE_KEYS,
    "poisson": _RATE_KEYS,
    "ipp": (*_RATE_KEYS, *IPP_KEYS),
    "pcap": ("file", "max_gap_slots", "start_slot", "stop_slot"),
    "real": (),
}
"""What each kind takes beside the keys that every flow has. It needs the first of them."""


class Flow(Table):
    source: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    traffic: Annotated[Traffic, AnyCase]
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

    @property
    def unused_keys(self) -> set[str]:
        """Those of other kinds of traffic."""
        return set().union(*TRAFFIC_KEYS.values()) - set(TRAFFIC_KEYS[self.traffic])

    def packets_per_slot(self, slot_us: float) -> float:
        """The mean arrival rate, eq. (21). 1 Gbit/s is 125 bytes a microsecond."""
        return (self.rate_gbps or 0.0) * 125 * slot_us / self.packet_bytes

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
        for key in TRAFFIC_KEYS[self.traffic][:1]:
            if getattr(self, key) is None:
                raise ValueError(f'traffic = "{self.traffic}" needs {key}; add it')
        if self.stop_slot is not None and self.stop_slot <= self.start_slot:
            raise ValueError(f"stop_slot must be after start_slot, which is {self.start_slot}")
        return self
