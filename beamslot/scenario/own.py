"""Checks the options of a user's class, as a scenario's keys are checked.

The options are the parameters of `__init__` after those that beamslot passes. Their annotations
give the types and limits, as in `greed: Annotated[float, Field(ge=0, le=1)] = 0.5`.
"""

import inspect
import json
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, get_type_hints

from pydantic import BaseModel, Field, PydanticUserError, ValidationError, create_model

from beamslot.scenario.explain import explain
from beamslot.scenario.model import Scenario
from beamslot.scenario.origin import Fault, Key, Origin
from beamslot.scenario.schema import Schema
from beamslot.scenario.tables.base import Reading, Table
from beamslot.scenario.tables.own import classes_in


def checked_options(
    kind: type, options: Mapping[str, Any] | None, origin: Origin, key: Key, slot_us: float
) -> dict[str, Any]:
    """The keyword arguments for `kind(settings, ...)`. `key` is that of the table of options."""
    parameters = list(inspect.signature(kind).parameters.values())[1:]
    named = [
        each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    given, passed_on = dict(options or {}), {}
    if any(each.kind is each.VAR_KEYWORD for each in parameters):  # it takes any others unchecked
        passed_on = {name: given.pop(name) for name in set(given) - {p.name for p in named}}
    if not named:
        for name in given:
            problem = (
                f"{kind.__name__} has no options; remove it, or if the class is yours, "
                f"give its __init__ a parameter {name}"
            )
            raise origin.error([Fault((*key, name), problem)])
    if not given and all(each.default is not each.empty for each in named):
        return passed_on
    return _validated(kind, named, given, origin, key, slot_us) | passed_on


def _validated(
    kind: type,
    parameters: list[inspect.Parameter],
    given: dict[str, Any],
    origin: Origin,
    key: Key,
    slot_us: float,
) -> dict[str, Any]:
    """The given options, each as its parameter's annotation reads it."""
    try:
        table = _table_of(kind, parameters)
        checked = table.model_validate_json(json.dumps(given), context=Reading(slot_us=slot_us))
    except ValidationError as error:
        faults = explain(error, Schema(table))
        raise origin.error(
            [Fault((*key, *at), f"for {kind.__name__}: {problem}") for at, problem in faults]
        ) from None
    except (NameError, PydanticUserError) as error:
        problem = (
            f"the annotations of {kind.__name__}.__init__ cannot be checked "
            f"({str(error).partition('. ')[0]}); use numbers, text, and lists of them"
        )
        raise origin.error([Fault(key, problem)]) from None
    values = {field.alias: getattr(checked, name) for name, field in table.model_fields.items()}
    return {name: values[name] for name in given}


def require_loadable(scenario: Scenario) -> None:
    """An emulation's processes load each class by its name, and are sent no code."""
    for key, name in classes_in(scenario):
        if not name.is_loadable:
            class_name = name.rpartition(":")[2]
            problem = (
                f"the processes of an emulation cannot load {class_name} from a script, a notebook "
                f"or a function; save it in a file and name it file.py:{class_name}, "
                "or use simulate"
            )
            raise scenario.origin.error([Fault(key, problem)])


def _table_of(kind: type, parameters: list[inspect.Parameter]) -> type[BaseModel]:
    # Only the options' annotations need to resolve, and not that of the settings.
    function = kind.__init__  # type: ignore[misc]
    wanted = {
        each.name: each.annotation for each in parameters if each.annotation is not each.empty
    }
    holder = SimpleNamespace(__annotations__=wanted)
    hints = get_type_hints(holder, getattr(function, "__globals__", {}), include_extras=True)
    fields: dict[str, Any] = {}
    for number, each in enumerate(parameters):
        by_default = type(each.default) if type(each.default) in (bool, float, str) else Any
        default = ... if each.default is each.empty else each.default
        # By alias, since an option may have the name of one of pydantic's own attributes.
        fields[f"option_{number}"] = (
            hints.get(each.name, by_default),
            Field(default, alias=each.name),
        )
    return create_model(kind.__name__, __base__=_OptionsTable, **fields)


class _OptionsTable(BaseModel):
    """Read as JSON, in which an array suits a list and a tuple alike."""

    model_config = Table.model_config
