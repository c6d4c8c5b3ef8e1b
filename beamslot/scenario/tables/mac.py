"""The `[mac]` table. Reading it never runs a user's scheduler: that waits until a run is built."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    GetPydanticSchema,
    PlainSerializer,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from beamslot.scenario.tables.base import AnyCase, Slots, Table
from beamslot.scenario.tables.own import HOW_TO_NAME, Options, own_class
from beamslot.scenario.wording import choose_from, shown
from pnc.protocol.setup import MAX_QUEUE_BYTES, MAX_QUEUE_PACKETS, MAX_SLOT, Marks
from pnc.schedulers import BUILT_IN, ENTRY_POINT_GROUP, is_built_in

MAX_HOPS = 8
MAX_RETRIES = 30
MAX_FRAME_SLOTS = 1_000_000


def _scheduler(value: object, as_text: ValidatorFunctionWrapHandler, info: ValidationInfo) -> str:
    if own := own_class(value, info):
        return own
    name: str = as_text(value).strip()
    if is_built_in(built_in := name.lower().replace("_", "-")):
        return built_in

    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP).names
    if name.lower() not in map(str.lower, installed):
        raise ValueError(
            f"there is no scheduler {shown(name)}; "
            f"{choose_from(name, [*BUILT_IN, *sorted(installed)])} {HOW_TO_NAME}"
        )
    return name


def _number_or_auto(value: object, as_number: ValidatorFunctionWrapHandler) -> object:
    if not isinstance(value, str):
        return as_number(value)
    if value.strip().lower() != "auto":
        raise ValueError(f'cannot be {shown(value)}; make it a number, without quotes, or "auto"')
    return "auto"


Epsilon = Annotated[
    float | Literal["auto"],
    GetPydanticSchema(lambda _, schema_of: schema_of(Annotated[float, Field(ge=0)])),
    WrapValidator(_number_or_auto),
    PlainSerializer(lambda value: value),
]
"""Checked as a number and not as a union, so that a fault gets one message."""


class Mac(Table):
    scheduler: Annotated[str, WrapValidator(_scheduler)] = "mpmh"
    options: Options | None = None
    overload: Annotated[Literal["fair", "proportional"], AnyCase] = "fair"
    priority: Annotated[Marks, AnyCase] = "off"
    max_hops: int = Field(default=3, ge=1, le=MAX_HOPS)
    epsilon: Epsilon = 0.0625
    max_frame_slots: Slots = Field(default=1000, ge=1, le=MAX_FRAME_SLOTS)
    delay_threshold_slots: Slots = Field(default=25_000, ge=1, le=MAX_SLOT)
    drop_late_at: Annotated[Literal["source", "destination"], AnyCase] = "source"
    retries: int = Field(default=0, ge=0, le=MAX_RETRIES)
    poll_slots: Slots = Field(default=1, ge=1, le=MAX_FRAME_SLOTS)
    compute_slots: Slots = Field(default=1, ge=0, le=MAX_FRAME_SLOTS)
    push_slots: Slots = Field(default=1, ge=0, le=MAX_FRAME_SLOTS)
    guard_slots: Slots = Field(default=0, ge=0, le=MAX_FRAME_SLOTS)
    time_limit_s: float = Field(default=10.0, gt=0, le=86_400)
    intensity_window_slots: Slots = Field(default=50_000, ge=1, le=MAX_SLOT)
    queue_packets: int = Field(default=1_000_000, ge=1, le=MAX_QUEUE_PACKETS)
    queue_bytes: int = Field(default=8 * 2**20, ge=1, le=MAX_QUEUE_BYTES)

    @property
    def control_slots(self) -> int:
        """Of each frame, before its first pairing."""
        return self.poll_slots + self.compute_slots + self.push_slots

    @model_validator(mode="after")
    def _leaves_time_for_data(self) -> Self:
        if self.max_frame_slots <= self.control_slots:
            raise ValueError(
                f"max_frame_slots = {self.max_frame_slots} leaves no time for data after "
                f"poll_slots, compute_slots and push_slots; make it more than {self.control_slots}"
            )
        return self
