"""Every table and key that a scenario may have, as the models declare them."""

from collections.abc import Iterator
from typing import get_args, get_origin

from pydantic.fields import FieldInfo

from beamslot.scenario.model import Scenario
from beamslot.scenario.tables.base import Table

TablePath = tuple[str, ...]


def _parts(annotation: object) -> Iterator[object]:
    yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _walk(
    table: type[Table], path: TablePath = (), repeats: bool = False
) -> Iterator[tuple[TablePath, dict[str, FieldInfo], bool]]:
    fields = {field.alias or name: field for name, field in table.model_fields.items()}
    yield path, fields, repeats
    for key, field in fields.items():
        parts = list(_parts(field.annotation))
        for part in parts:
            if isinstance(part, type) and issubclass(part, Table):
                yield from _walk(part, (*path, key), repeats=tuple in parts)


KEYS = {path: fields for path, fields, _ in _walk(Scenario)}
ARRAYS_OF_TABLES = {path for path, _, repeats in _walk(Scenario) if repeats}


def heading(path: TablePath) -> str:
    """As the file writes it: [mac] or [[flow]]."""
    name = ".".join(path)
    return f"[[{name}]]" if path in ARRAYS_OF_TABLES else f"[{name}]"
