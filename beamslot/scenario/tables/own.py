"""The values of keys that name a user's class, and of the tables of options that go with them.

Reading them runs no code. The class is loaded, and its options checked, when a run is built.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from beamslot.scenario.origin import Key
from beamslot.scenario.tables.base import SettingText, Table, resolve_path
from beamslot.scenario.wording import shown
from phy_model.own_classes import ClassName

HOW_TO_NAME = "Name your own as file.py:Class or package.module:Class"


def own_class(value: object, info: ValidationInfo) -> ClassName | None:
    """None unless the value is a class, or text with a colon."""
    if isinstance(value, ClassName):
        return value
    if isinstance(value, type):
        return ClassName.of(value)
    if not isinstance(value, str):
        if hasattr(value, "settings"):
            raise ValueError(f"give the class {type(value).__name__}, and not an instance of it")
        return None
    place, colon, class_name = value.strip().rpartition(":")
    if place.endswith(".py"):
        path = SettingText(place) if isinstance(value, SettingText) else place
        return ClassName(f"{resolve_path(path, info)}:{class_name}")
    return ClassName.from_text(value.strip()) if colon else None


def _only_a_class(value: object, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> str:
    if name := own_class(value, info):
        return name
    raise ValueError(f"cannot be {shown(value)}. {HOW_TO_NAME}")


class _Options(dict[str, Any]):
    """Hashable, as the rest of a scenario is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


def _storable(value: object) -> Any:
    """A stored scenario must say all that the run used, so an option is a value of TOML's."""
    match value:
        case bool() | int() | float():
            return value
        case str():
            return str(value)
        case list() | tuple():
            return [_storable(item) for item in value]
        case Mapping():
            return _Options({str(key): _storable(item) for key, item in value.items()})
    raise ValueError(
        f"an option cannot be a {type(value).__name__}; give a number, text, an array or a table"
    )


OwnClass = Annotated[str, WrapValidator(_only_a_class)]
"""`file.py:Class`, `package.module:Class` or the class itself. It becomes a `ClassName`."""
Options = Annotated[dict[str, Any], AfterValidator(_storable)]
"""The keyword arguments of a class's `__init__`."""


def classes_in(table: Table, key: Key = ()) -> Iterator[tuple[Key, ClassName]]:
    """Each user's class that the table, or one inside it, names."""
    for name, field in type(table).model_fields.items():
        value, here = getattr(table, name), (*key, field.alias or name)
        if isinstance(value, ClassName):
            yield here, value
        elif isinstance(value, Table):
            yield from classes_in(value, here)
        elif isinstance(value, tuple) and value and isinstance(value[0], Table):
            for number, item in enumerate(value):
                yield from classes_in(item, (*here, number))
