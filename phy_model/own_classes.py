"""Finds a user's class: a scheduler, a channel or a source of traffic.

A class is named `file.py:Class` or `package.module:Class`, or is given as itself. Naming one runs
no code; `load_class` does. Names come from a scenario or a command line, never from a message.
"""

import importlib
import importlib.util
import inspect
import pickle
import sys
import traceback
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any, Self, TypeVar, cast

from phy_model.errors import InputError

_MAIN = "__main__"
_FILE_MODULE = "beamslot_own_"

_T = TypeVar("_T")


class ClassName(str):
    """`place:Class`, which also holds the class if the class itself was given.

    Another process loads the class by this name where it can. One from a notebook, a script or a
    function's body has no such name, so pickling takes its code along.
    """

    _held: type | bytes | None = None
    is_loadable = True
    """Whether the name alone leads another process to the class."""
    digest = ""
    """Of the code of a class that is not loadable, as it was when it was given."""

    @classmethod
    def of(cls, kind: type) -> Self:
        module = sys.modules.get(kind.__module__)
        file = getattr(module, "__file__", None) or ""
        place = kind.__module__
        is_loadable = place != _MAIN and _member(module, kind.__qualname__) is kind
        if place != _MAIN and not is_importable(place):
            is_loadable &= file.endswith(".py")
            place = str(Path(file).absolute()) if file else place
        name = cls(f"{place}:{kind.__qualname__ if is_loadable else kind.__name__}")
        name._held, name.is_loadable = kind, is_loadable
        if not is_loadable:
            from phy_model.code_digest import code_digest

            name.digest = code_digest(kind)
        return name

    @classmethod
    def from_text(cls, text: str) -> Self:
        """`__main__` means this process's own, so such a class is taken hold of now."""
        place, _, class_name = text.rpartition(":")
        found = _member(sys.modules.get(_MAIN), class_name) if place == _MAIN else None
        return cls.of(found) if isinstance(found, type) else cls(text)

    @property
    def held(self) -> type | None:
        if isinstance(self._held, bytes):
            self._held = pickle.loads(self._held)
        return self._held if isinstance(self._held, type) else None

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_loadable:
            return ClassName, (str(self),)
        code = _pickled(self._held) if isinstance(self._held, type) else self._held
        return ClassName, (str(self),), {**vars(self), "_held": code}

    def __deepcopy__(self, _: object) -> Self:
        return self


def load_class(name: str, base: Callable[..., _T], noun: str) -> type[_T]:
    """The subclass of `base` that `name` stands for. `noun` says what it is, in messages."""
    assert isinstance(base, type)  # not annotated so, as mypy would refuse an abstract class
    place, _, class_name = name.rpartition(":")
    module, title = None, f"{noun} {str(name)!r}"
    try:
        found: object = name.held if isinstance(name, ClassName) else None
        if found is None:
            is_file = place.endswith(".py")
            module = _run_file(place, noun) if is_file else importlib.import_module(place)
            found = _member(module, class_name)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{title}: importing {place} failed with {type(error).__name__}: {error}; "
            "correct the name or that code, or install what it needs"
        ) from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{title}: {_why_not(module, place, class_name, base)}")
    for method in sorted(getattr(found, "__abstractmethods__", ())):
        parameters = ", ".join(inspect.signature(getattr(found, method)).parameters)
        raise InputError(f"{title}: give {class_name} a method {method}({parameters})")
    return cast("type[_T]", found)


def construct(kind: type[_T], settings: object, options: Mapping[str, Any], noun: str) -> _T:
    """Every class of a user's is made as `kind(settings, **options)`, and keeps its settings."""
    title = f"the {noun} {kind.__name__}"
    remedy = "its __init__ must take the settings and pass them to super().__init__"
    make: Callable[..., _T] = kind
    try:
        made = make(settings, **options)
    except (Exception, SystemExit) as error:
        hint = f"; {remedy}" if isinstance(error, TypeError) else ""
        raise InputError(f"{title} could not be made: {describe_fault(error)}{hint}") from error
    if getattr(made, "settings", None) != settings:
        raise InputError(f"{title} has not kept its settings; {remedy}")
    return made


def describe_fault(error: BaseException) -> str:
    """With the outermost and the innermost call below the one that caught it."""
    calls = traceback.extract_tb(error.__traceback__)[1:]
    places = [f"{call.filename}, line {call.lineno}" for call in calls[:1] + calls[1:][-1:]]
    exited = isinstance(error, SystemExit)
    what = "it called exit()" if exited else f"{type(error).__name__}: {error}"
    return what + (f" ({', then '.join(places)})" if places else "")


def is_importable(module_name: str) -> bool:
    """By a fresh interpreter with our `sys.path`. Being in `sys.modules` does not show that."""
    top = module_name.partition(".")[0]
    return top != _MAIN and any(finder.find_spec(top, None) for finder in sys.meta_path)


def _member(module: ModuleType | None, dotted_name: str) -> object:
    return reduce(lambda owner, name: getattr(owner, name, None), dotted_name.split("."), module)


def _why_not(module: ModuleType | None, place: str, class_name: str, base: type) -> str:
    wanted = f"subclass of beamslot.{base.__name__}"
    if module is None:
        return f"make {class_name} a {wanted}"
    offered = [
        key
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value is not base
    ]
    remedy = f"use {' or '.join(offered)}" if offered else "define one there"
    if place == _MAIN and not offered:
        remedy = f"give the class itself, or save it in a file and name it file.py:{class_name}"
    return f"{place} has no {wanted} called {class_name!r}; {remedy}"


def _run_file(place: str, noun: str) -> ModuleType:
    path = Path(place).expanduser().resolve()
    # Named by its whole path, so that a file called random.py shadows nothing.
    module_name = f"{_FILE_MODULE}{zlib.crc32(bytes(path)):08x}"
    spec = importlib.util.spec_from_file_location(module_name, path)
    if not path.is_file() or spec is None:
        raise InputError(f"there is no {noun} file {path}; correct the path before the colon")
    source = path.read_bytes()
    utf16 = source.startswith((b"\xff\xfe", b"\xfe\xff"))
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    exec(compile(source.decode("utf-16") if utf16 else source, path, "exec"), vars(module))
    return module


def _evaluate_annotations(kind: type) -> None:
    """An option's annotation may be text, whose names the other process would not have."""
    function = inspect.getattr_static(kind, "__init__")
    annotations = getattr(function, "__annotations__", {})
    for name, annotation in annotations.items():
        if isinstance(annotation, str):
            with suppress(Exception):  # it is reported when the options are checked
                annotations[name] = eval(annotation, function.__globals__)


def _pickled(kind: type) -> bytes:
    """The class with all that it uses of its own module, which the other process cannot import."""
    import cloudpickle  # type: ignore[import-untyped]

    _evaluate_annotations(kind)
    module = None if is_importable(kind.__module__) else sys.modules.get(kind.__module__)
    if module:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(kind))
    except Exception as error:
        raise InputError(
            f"the class {kind.__name__} cannot be sent to another process: {error}. Make such "
            f"objects in its __init__, or save it in a file and name it file.py:{kind.__name__}"
        ) from error
    finally:
        if module:
            cloudpickle.unregister_pickle_by_value(module)
