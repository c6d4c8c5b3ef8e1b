"""What holds for every table of a scenario, and the kinds of value that several tables use.

A table is immutable and refuses unknown keys, NaN, infinity, and text or true/false in place of a
number. Declare arrays as tuples. A validator refuses a value by raising `ValueError` with the
cause and the remedy; the reader adds the file and the key.
"""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic._internal._model_construction import ModelMetaclass
from pydantic.functional_validators import ModelWrapValidatorHandler

from beamslot.scenario.durations import as_text, slots_in
from beamslot.scenario.explain import explain
from beamslot.scenario.origin import Origin
from beamslot.scenario.schema import Schema
from phy_model.errors import InputError
from phy_model.scenes.motion import MAX_COORDINATE_M
from phy_model.text import is_visible
from pnc.protocol.setup import MAX_SLOT

MAX_NAME_LENGTH = 63
MAX_PATH_LENGTH = 1024
MAX_RATE_GBPS = 1000
MAX_DEPTH = 16
DEFAULT_SLOT_US, MIN_SLOT_US, MAX_SLOT_US = 5.0, 0.01, 1e5


class Reading(NamedTuple):
    """What a value's meaning may depend on. Validators get it as pydantic's context."""

    folder: Path = Path()
    slot_us: float = DEFAULT_SLOT_US


def reading_of(info: ValidationInfo) -> Reading:
    return info.context or Reading()


class _MadeInCode(ModelMetaclass):
    """Gives `Flow(source="A", ...)` the checks and messages of a file. Reading does not call it."""

    def __call__(cls: Any, *unnamed: object, **keys: object) -> Any:
        if unnamed:
            raise TypeError(f"{cls.__name__} takes only keywords; write each argument as key=value")
        document = as_document({cls.key_of(name): value for name, value in keys.items()})
        try:
            return cls.model_validate(document, context=Reading(slot_us=slot_us_of(document)))
        except ValidationError as error:
            schema = Schema(cls)
            schema.keys[()] = cls.model_fields  # suggests `source`, since `from=` is no Python
            raise Origin(cls.__name__).error(explain(error, schema)) from None


class Table(BaseModel, metaclass=_MadeInCode):
    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )

    _times: dict[str, tuple[str, int]] = PrivateAttr(default_factory=dict)
    """Each key that was given as a time, with that text and the slots that it made."""

    @classmethod
    def key_of(cls, name: str) -> str:
        """The file's word for an attribute: `from` for a flow's `source`."""
        field = cls.model_fields.get(name)
        return (field and field.alias) or name

    def given(self) -> dict[str, object]:
        """The keys that were given. A time is a time again, to suit any length of slot."""
        keys = {}
        for name, value in self:
            if name in self.model_fields_set:
                text, slots = self._times.get(name, ("", None))
                keys[self.key_of(name)] = text if text and slots == value else value
        return keys

    def __eq__(self, other: object) -> bool:
        """Equal values make equal tables, wherever they were read from."""
        return type(other) is type(self) and vars(other) == vars(self)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_times(cls, keys: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        table = validate(keys)
        for name, text in keys.items() if isinstance(keys, dict) else ():
            if isinstance(text, str) and isinstance(slots := vars(table).get(name), int):
                table._times[name] = str(text), slots
        return table

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: object) -> object:
        """An array is a tuple, and 1e6 is a whole number."""
        if isinstance(value, list):
            return tuple(cls._as_meant(item) for item in value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
            return int(value)
        return value


def as_document(value: object, depth: int = 0) -> Any:
    """A copy of Python's values as TOML would give them. A key that is None is left out."""
    if depth > MAX_DEPTH:
        raise InputError("keys or arrays are nested too deeply to be a scenario")
    if isinstance(value, Table):
        value = value.given()
    elif hasattr(value, "tolist") and not isinstance(value, type):  # numpy's numbers and arrays
        value = value.tolist()
    match value:
        case str() | bytes():
            return value
        case Mapping():
            present = ((key, item) for key, item in value.items() if item is not None)
            return {key: as_document(item, depth + 1) for key, item in present}
        case Sequence():
            return [as_document(item, depth + 1) for item in value]
        case timedelta():
            return as_text(value)
    return value


def slot_us_of(document: Mapping[str, object]) -> float:
    """The slot length of a scenario, or a `[phy]`, that is yet to be checked."""
    phy = document.get("phy", document)
    given = phy.get("slot_us") if isinstance(phy, Mapping) else None
    if isinstance(given, int | float) and MIN_SLOT_US <= given <= MAX_SLOT_US:
        return float(given)
    return DEFAULT_SLOT_US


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
    if isinstance(value, float) and value % 1 > 0:
        raise ValueError(f'cannot be {value}; make it a whole number, or a time such as "20 ms"')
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
