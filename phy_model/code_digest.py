"""A digest of a class that has no file of its own, so that a sweep sees when it has been edited.

It covers the class's code and all that the code names in its notebook or script: constants,
functions and other classes. Comments, line numbers and imported libraries do not count.
"""

import dis
import hashlib
import pickle
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType

_NOT_BEHAVIOUR = {"__dict__", "__weakref__", "__firstlineno__", "__doc__", "_abc_impl"}


def code_digest(kind: type) -> str:
    return hashlib.sha256(_Outline(kind.__module__).of(kind).encode()).hexdigest()


class _Outline:
    """Writes values as text that is the same in every process."""

    def __init__(self, home: str) -> None:
        self._homes = {home, "__main__"}
        self._open: list[object] = []

    def of(self, value: object) -> str:
        if any(value is each for each in self._open):
            return "..."
        self._open.append(value)
        text = self._spell(value)
        self._open.pop()
        return text

    def _spell(self, value: object) -> str:
        match value:
            case None | int() | float() | str() | bytes():
                return repr(value)
            case tuple() | list():
                return f"[{','.join(map(self.of, value))}]"
            case set() | frozenset():
                return str(sorted(map(self.of, value)))
            case dict():
                return self.of(list(value.items()))
            case ModuleType():
                return value.__name__
            case type() | FunctionType() if value.__module__ not in self._homes:
                return f"{value.__module__}.{value.__qualname__}"
            case type():
                members = {k: v for k, v in vars(value).items() if k not in _NOT_BEHAVIOUR}
                return self.of([value.__bases__, members])
            case FunctionType():
                defaults = [value.__defaults__, value.__kwdefaults__]
                return self.of([value.__code__, defaults, list(_used_by(value))])
            case CodeType():
                return self.of([value.co_code, value.co_consts, value.co_names])
            case property():
                return self.of(value.fget)
        if inner := getattr(value, "__wrapped__", None):
            return self.of(inner)
        if type(value).__module__ in self._homes:
            return self.of([type(value), getattr(value, "__dict__", None)])
        with suppress(Exception):  # such as numpy's arrays
            return hashlib.sha256(pickle.dumps(value)).hexdigest()
        return type(value).__qualname__


def _used_by(function: FunctionType) -> Iterator[object]:
    """The values of its closure, and of the global names in its code."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_GLOBAL":
                yield function.__globals__.get(step.argval)
