"""The keys of `[phy]` that say how packets go on air and are judged, and the presets for them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from beamslot.scenario.tables.base import AnyCase, FilePath, Table
from phy_model.bursts.framing import BLOCK_ACK_WINDOW, MAX_AMPDU_BYTES, MAX_AMSDU_BYTES, Aggregation

AGGREGATION_KEYS = ("max_amsdu_bytes", "max_ampdu_bytes", "max_mpdus")

PRESETS: dict[str, dict[str, Any]] = {
    "talon-ad7200": {
        "timing": "802.11ad",
        "rates": "802.11ad",
        "max_amsdu_bytes": 0,
        "max_ampdu_bytes": 65_535,
        "max_mpdus": 32,
    },
}
PRESET_SWEEP_SECTORS = {"talon-ad7200": 35}
"""For `[training]`, unless it or measured patterns say otherwise."""


class TransmissionKeys(Table):
    preset: Annotated[Literal["talon-ad7200"] | None, AnyCase] = None
    timing: Annotated[Literal["paper", "802.11ad"], AnyCase] = "paper"
    max_amsdu_bytes: int = Field(default=MAX_AMSDU_BYTES, ge=0, le=MAX_AMSDU_BYTES)
    max_ampdu_bytes: int = Field(default=MAX_AMPDU_BYTES, ge=0, le=MAX_AMPDU_BYTES)
    max_mpdus: int = Field(default=BLOCK_ACK_WINDOW, ge=1, le=BLOCK_ACK_WINDOW)

    mcs: int | None = Field(default=None, ge=0)
    mcs_margin_db: float = Field(default=0.0, ge=0, le=100)
    errors: Annotated[Literal["threshold", "curve"], AnyCase] = "threshold"
    error_table: FilePath | None = None

    @property
    def aggregation(self) -> Aggregation:
        return Aggregation(self.max_amsdu_bytes, self.max_ampdu_bytes, self.max_mpdus)

    @property
    def from_preset(self) -> list[str]:
        """The keys that still have the preset's value."""
        preset = PRESETS.get(self.preset or "", {})
        return [key for key, value in preset.items() if getattr(self, key) == value]

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        """A key that is given wins over the preset's."""
        if not isinstance(given, dict) or not isinstance(name := given.get("preset"), str):
            return given
        preset = dict(PRESETS.get(name.strip().lower(), {}))
        if "rate" in given or "rates_file" in given:
            preset.pop("rates", None)
        return preset | given

    @model_validator(mode="after")
    def _suits_its_timing(self) -> Self:
        if self.timing == "paper":
            if self.preset:
                raise ValueError('preset and timing = "paper" contradict each other; keep one')
            for key in AGGREGATION_KEYS:
                if getattr(self, key) != TransmissionKeys.model_fields[key].default:
                    raise ValueError(f'{key} needs timing = "802.11ad"; add that, or remove {key}')
        if not self.max_ampdu_bytes and self.max_mpdus != BLOCK_ACK_WINDOW and not self.preset:
            raise ValueError("max_mpdus limits an A-MPDU, and max_ampdu_bytes is 0; remove one")
        return self
