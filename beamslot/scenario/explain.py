"""Says what pydantic refused in the file's own terms, each with a remedy."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from beamslot.scenario.origin import MOST_FAULTS, Fault
from beamslot.scenario.schema import Schema, TablePath
from beamslot.scenario.wording import choose_from, closest, shown

_HAS_UNIT = re.compile(r"[-+]?[\d.]+\s*[^\d\s.,]+")
_MUST_BE = {
    "greater_than": "more than {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "less than {lt}",
    "less_than_equal": "at most {le}",
    "finite_number": "a finite number",
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "string_unicode": "valid Unicode",
    "literal_error": "{expected}",
    "tuple_type": "an array, in [ ]",
    "list_type": "an array, in [ ]",
    "dict_type": "a table, as in {{name = 1}}",
    "too_short": "an array of at least {min_length} items",
    "too_long": "an array of at most {max_length} items",
}


def explain(error: ValidationError, schema: Schema) -> list[Fault]:
    """Unknown keys come first. A key that is missing beside one is likely that one, misspelt."""
    details = error.errors(include_url=False)
    unknown = [each for each in details if each["type"] == "extra_forbidden"]
    misspelt_in = {each["loc"][:-1] for each in unknown}
    others = [
        each
        for each in details
        if each["type"] != "extra_forbidden"
        and not (each["type"] == "missing" and each["loc"][:-1] in misspelt_in)
    ]
    first = (unknown + others)[: MOST_FAULTS + 1]
    return [Fault(each["loc"], _problem(each, schema)) for each in first]


def _problem(detail: ErrorDetails, schema: Schema) -> str:
    kind, value = detail["type"], detail["input"]
    context = {key: _plain(bound) for key, bound in detail.get("ctx", {}).items()}
    path = tuple(part for part in detail["loc"] if isinstance(part, str))
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return f"unknown key; {_right_key(path[:-1], path[-1], schema)}"
    if kind == "missing":
        return "is missing; add it"
    if kind == "model_type" or (kind == "tuple_type" and path in schema.arrays_of_tables):
        return f"cannot be {shown(value)}; write its keys under the heading {schema.heading(path)}"
    if kind not in _MUST_BE:
        return f"{detail['msg']}, not {shown(value)}"
    wanted = _MUST_BE[kind].format(**context).replace("'", '"')
    if isinstance(value, str) and kind == "float_type" and _HAS_UNIT.fullmatch(value.strip()):
        wanted = "a plain number, in the key's own unit"
    elif isinstance(value, str) and kind in ("float_type", "int_type", "bool_type"):
        wanted += ", without quotes"
    if isinstance(value, int | float) and kind in ("float_type", "int_type") and value > 2**53:
        wanted = "smaller"
    return f"cannot be {shown(value)}; make it {wanted}"


def _plain(bound: object) -> object:
    return int(bound) if isinstance(bound, float) and bound.is_integer() else bound


def _right_key(table: TablePath, key: str, schema: Schema) -> str:
    here = list(schema.keys.get(table, ()))
    homes = [
        f"under {schema.heading(path)}" if path else "at the top of the file, before any [heading]"
        for path, fields in schema.keys.items()
        if key in fields
    ]
    if not homes:
        return choose_from(key, here)
    if meant := closest(key, here):
        return f"did you mean {shown(meant)}? If not, it belongs {' or '.join(homes)}"
    return f"it belongs {' or '.join(homes)}"
