"""The `[phy]` table. A key at its default contradicts nothing, so a saved scenario loads again."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from beamslot.scenario.tables.base import (
    DEFAULT_SLOT_US,
    MAX_SLOT_US,
    MIN_SLOT_US,
    AnyCase,
    FilePath,
    Name,
    Slots,
    Table,
)
from beamslot.scenario.tables.own import Options, OwnClass
from beamslot.scenario.tables.transmission import TransmissionKeys
from beamslot.scenario.wording import choose_from, shown
from phy_model.bursts.dmg_timing import DmgTiming
from phy_model.channels.atmosphere import CHANNEL_NUMBERS, centre_ghz
from phy_model.files.rate_table import RATE_RANGE_GBPS, SINR_RANGE_DB
from phy_model.timing import BASE_RATE_GBPS, SlotTiming

TIMING_KEYS = (
    "slot_us",
    "phy_overhead_ns",
    "propagation_ns",
    "sifs_ns",
    "ack_bytes",
    "reference_packet_bytes",
)
_RATE_TABLES = ("paper", "802.11ad", "802.11ad-ofdm")


class OwnRate(Table):
    rate_gbps: float = Field(ge=RATE_RANGE_GBPS[0], le=RATE_RANGE_GBPS[1])
    min_sinr_db: float = Field(ge=SINR_RANGE_DB[0], le=SINR_RANGE_DB[1])
    name: Name | None = None


def _rate_table(value: object) -> object:
    if not isinstance(value, str):
        raise ValueError(
            f"must be one of {', '.join(_RATE_TABLES)}; "
            "give your own rates as [[phy.rate]] tables or a rates_file"
        )
    if (name := value.strip().lower()) not in _RATE_TABLES:
        raise ValueError(
            f"there is no rate table {shown(value)}; {choose_from(value, _RATE_TABLES)} "
            "Give your own rates as [[phy.rate]] tables or a rates_file"
        )
    return name


class Phy(TransmissionKeys):
    tx_power_dbm: float = Field(default=5.0, ge=-100, le=100)
    antenna_gain_dbi: float = Field(default=10.0, ge=-50, le=100)
    reference_loss_db: float = Field(default=68.0, ge=0, le=300)
    path_loss_exponent: float = Field(default=2.17, ge=0, le=10)
    bandwidth_ghz: float = Field(default=2.16, ge=0.001, le=100)
    noise_figure_db: float = Field(default=10.0, ge=0, le=100)
    beamwidth_deg: float = Field(default=30.0, gt=0, le=360)
    mui_factor: float = Field(default=1.0, ge=0, le=1000)
    interference: Annotated[Literal["sinr", "none"], AnyCase] = "sinr"

    rates: Annotated[
        Literal["paper", "802.11ad", "802.11ad-ofdm"], BeforeValidator(_rate_table)
    ] = "paper"
    rate: tuple[OwnRate, ...] | None = Field(default=None, min_length=1, max_length=1000)
    rates_file: FilePath | None = None

    slot_us: float = Field(default=DEFAULT_SLOT_US, ge=MIN_SLOT_US, le=MAX_SLOT_US)
    phy_overhead_ns: float = Field(default=250.0, ge=0, le=1e8)
    propagation_ns: float = Field(default=50.0, ge=0, le=1e8)
    sifs_ns: float = Field(default=100.0, ge=0, le=1e8)
    ack_bytes: int = Field(default=14, ge=0, le=65_535)
    reference_packet_bytes: int = Field(default=1000, ge=1, le=65_535)

    channel: OwnClass | None = None
    options: Options | None = None
    channel_number: int = Field(default=2, ge=CHANNEL_NUMBERS[0], le=CHANNEL_NUMBERS[1])
    oxygen: bool = False
    rain_mm_h: float = Field(default=0.0, ge=0, le=500)
    blockage: Annotated[Literal["opaque", "diffraction"], AnyCase] = "opaque"
    shadowing_db: float = Field(default=0.0, ge=0, le=30)
    shadowing_slots: Slots | None = Field(default=None, ge=1, le=10**9)
    rician_k_db: float | None = Field(default=None, ge=-100, le=100)
    coherence_slots: Slots = Field(default=2000, ge=1, le=10**9)

    patterns: FilePath | None = None
    pattern_shape: Annotated[Literal["planar", "spherical"], AnyCase] | None = None
    sectors: tuple[Annotated[int, Field(ge=0)], ...] | None = Field(default=None, min_length=1)
    receive_with: Annotated[Literal["rx", "sectors"], AnyCase] = "rx"
    rx_gain_dbi: float | None = Field(default=None, ge=-50, le=100)

    qd_trace: FilePath | None = None
    qd_step_s: float | None = Field(default=None, ge=1e-6, le=1e6)
    qd_first_step: int = Field(default=0, ge=0)
    qd_arrays: tuple[Annotated[int, Field(ge=1, le=64)], ...] | None = None

    motion_step_slots: Slots = Field(default=2000, ge=1, le=10**9)

    @property
    def slot_timing(self) -> SlotTiming:
        values = [getattr(self, key) for key in TIMING_KEYS]
        if self.timing == "paper":
            return SlotTiming(*values)
        return DmgTiming(**vars(SlotTiming(*values)), aggregation=self.aggregation)

    @property
    def frequency_ghz(self) -> float:
        return centre_ghz(self.channel_number)

    def changed(self, keys: Iterable[str]) -> list[str]:
        """Those that differ from their defaults."""
        return [key for key in keys if getattr(self, key) != Phy.model_fields[key].default]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for keys in (
            ("rates", "rate", "rates_file"),
            *(
                ("timing", key)
                for key in ("phy_overhead_ns", "propagation_ns", "sifs_ns", "ack_bytes")
            ),
            ("patterns", "beamwidth_deg"),
            ("receive_with", "rx_gain_dbi"),
            ("qd_trace", "reference_loss_db"),
            ("qd_trace", "path_loss_exponent"),
            ("qd_trace", "motion_step_slots"),
            ("qd_trace", "blockage"),
            ("qd_trace", "oxygen"),
            ("qd_trace", "rain_mm_h"),
        ):
            if len(given := self.changed(keys)) > 1:
                raise ValueError(f"{' and '.join(given)} contradict each other; keep one")
        for needed, *dependent in (
            ("patterns", "sectors", "rx_gain_dbi"),
            ("channel", "options"),
            ("rician_k_db", "coherence_slots"),
            ("qd_trace", "qd_step_s", "qd_first_step", "qd_arrays"),
        ):
            if getattr(self, needed) is None and (given := self.changed(dependent)):
                raise ValueError(f"{given[0]} needs {needed}; add that, or remove {given[0]}")
        timing = self.slot_timing
        if self.timing == "paper" and not timing.packets_per_slot(BASE_RATE_GBPS):
            needed_ns = timing.overhead_ns(BASE_RATE_GBPS) + timing.packet_ns(BASE_RATE_GBPS)
            raise ValueError(
                f"slot_us = {self.slot_us:g} is too short for a packet and its ACK at 2 Gbit/s; "
                f"make it at least {needed_ns / 1000:g}, or lower reference_packet_bytes"
            )
        return self
