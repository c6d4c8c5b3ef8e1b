"""What holds for every table of a scenario, and the kinds of value that several tables use.

A table is immutable and refuses unknown keys, NaN, infinity, and text or true/false in place of a
number. Declare arrays as tuples. A validator refuses a value by raising `ValueError` with the
cause and the remedy; the reader adds the file and the key.
"""

import os
import unicodedata
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)

from beamslot.scenario.durations import slots_in
from phy_model.text import is_visible
from pnc.protocol.setup import MAX_SLOT

MAX_NAME_LENGTH = 63
MAX_PATH_LENGTH = 1024
MAX_COORDINATE_M = 10_000
MAX_RATE_GBPS = 1000
DEFAULT_SLOT_US = 5.0


class Reading(NamedTuple):
    """What a value's meaning may depend on. Validators get it as pydantic's context."""

    folder: Path = Path()
    slot_us: float = DEFAULT_SLOT_US


def reading_of(info: ValidationInfo) -> Reading:
    return info.context or Reading()


class Table(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: object) -> object:
        """An array is a tuple, and 1e6 is a whole number."""
        if isinstance(value, list):
            return tuple(cls._as_meant(item) for item in value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
            return int(value)
        return value


class SettingText(str):
    """Text given with `--set`. A path in it starts at the working directory, not the file's."""


def resolve_path(text: str | Path, info: ValidationInfo) -> Path:
    """The absolute form of a path. Whether the file exists is for its reader to say."""
    if not str(text) or "\0" in str(text):
        raise ValueError('this is not a file\'s path; give one such as "data/trace.txt"')
    folder = "" if isinstance(text, SettingText) else reading_of(info).folder
    path = Path(folder, os.path.expanduser(text)).absolute()
    if len(str(path)) > MAX_PATH_LENGTH:
        raise ValueError(f"the whole path has over {MAX_PATH_LENGTH} characters; use a shorter one")
    return path


def _file_path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path):
        raise ValueError("must be a file's path, in quotes")
    return resolve_path(value, info)


def _in_slots(value: object, info: ValidationInfo) -> object:
    return slots_in(value, reading_of(info).slot_us) if isinstance(value, str) else value


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _name(text: str) -> str:
    letters = unicodedata.normalize("NFC", text).strip()
    name = "".join(" " if unicodedata.category(each) == "Zs" else each for each in letters)
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a name has 1 to {MAX_NAME_LENGTH} characters, not {len(name)}")
    for character in name:
        if not is_visible(character):
            raise ValueError(f"remove the control character U+{ord(character):04X} from the name")
    return name


def _in_three_dimensions(value: object) -> object:
    if not isinstance(value, tuple | list) or len(value) not in (2, 3):
        raise ValueError("must be [x, y] or [x, y, z], in metres")
    return (*value, 0.0)[:3]


AnyCase = BeforeValidator(_lower_case)
"""For a choice of words: `Annotated[Literal["sinr", "none"], AnyCase]`."""
FilePath = Annotated[Path, BeforeValidator(_file_path)]
"""Absolute once read. In a file, it starts at that file's folder."""
Name = Annotated[str, AfterValidator(_name)]
"""A node's name, the same however its accents and spaces were encoded."""
Slots = Annotated[int, BeforeValidator(_in_slots)]
"""For every key that counts slots. It also takes a time, such as "20 ms"."""
Slot = Annotated[Slots, Field(ge=0, le=MAX_SLOT)]
"""An instant, counted from the run's start."""
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Position = Annotated[
    tuple[Coordinate, Coordinate, Coordinate], BeforeValidator(_in_three_dimensions)
]
"""Metres. A 2-D position is at height 0."""
