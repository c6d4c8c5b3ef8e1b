"""The tables and keys inside a table, as its class declares them."""

from collections.abc import Iterator
from typing import get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

TablePath = tuple[str, ...]


class Schema:
    def __init__(self, root: type[BaseModel]) -> None:
        self.keys: dict[TablePath, dict[str, FieldInfo]] = {}
        self.arrays_of_tables: set[TablePath] = set()
        self._add(root, ())

    def heading(self, path: TablePath) -> str:
        """As the file writes it: [mac] or [[flow]]."""
        name = ".".join(path)
        return f"[[{name}]]" if path in self.arrays_of_tables else f"[{name}]"

    def _add(self, table: type[BaseModel], path: TablePath) -> None:
        self.keys[path] = {field.alias or name: field for name, field in table.model_fields.items()}
        for key, field in self.keys[path].items():
            parts = list(_parts(field.annotation))
            for part in parts:
                if isinstance(part, type) and issubclass(part, BaseModel):
                    if tuple in parts:
                        self.arrays_of_tables.add((*path, key))
                    self._add(part, (*path, key))


def _parts(annotation: object) -> Iterator[object]:
    yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _parts(argument)
