"""`--set KEY=VALUE`: changes to a scenario's document, made in order before it is checked."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from beamslot.scenario.origin import Key, dotted
from beamslot.scenario.reader.document import parse_toml
from beamslot.scenario.reader.items import EVERY, find_items
from beamslot.scenario.reader.keys import KEYS, SCHEMA
from beamslot.scenario.tables.base import SettingText, as_document
from beamslot.scenario.wording import choose_from, printable
from phy_model.errors import InputError
from phy_model.own_classes import ClassName

UNSET = "unset"
"""The bare word that removes a key. From Python it is None."""
MAX_KEY_PARTS = 8
_KEY_PART = re.compile(r"""(?:(["'])(?P<quoted>.+?)\1|(?P<bare>[^.\[\]]+))\]?(?:[.\[](?=.)|$)""")

Settings = Sequence[str] | Mapping[str, object]


def parse_value(text: str) -> object:
    """A TOML value; anything else is a bare word, and stands for itself."""
    word = text.strip()
    if word == UNSET:
        return None
    try:
        (value,) = parse_toml(f"value = {word}", "the value").values()
    except ValueError:
        if word.startswith(("[", "{", '"', "'")):
            raise InputError(
                f"{printable(word)} is not a TOML value; close each bracket and quote, "
                """and put text in quotes, as in 'event.0.block=["A", "B"]'"""
            ) from None
        return {"true": True, "false": False}.get(word.lower(), word)
    return value


class Editor:
    """Changes a document in place, and remembers the keys that it has set."""

    def __init__(self, document: dict[str, Any], file: str) -> None:
        self.document = document
        self._file = file
        self._keys: dict[Key, None] = {}

    @property
    def keys(self) -> tuple[Key, ...]:
        return tuple(self._keys)

    def apply(self, settings: Settings) -> dict[str, object]:
        """Returns the settings that must wait until a `[room]` has drawn its nodes and flows."""
        waiting = {}
        for setting in [settings] if isinstance(settings, str) else settings:
            try:
                if isinstance(settings, Mapping):
                    name, value = setting, settings[setting]
                else:
                    name, value = split_setting(setting)
                key = parse_key(name)
                if "room" in self.document and _names_an_item(key):
                    waiting[name] = value
                    continue
                # From the last, so that removing an item does not move those still to come.
                for each in reversed(_by_index(self.document, key)):
                    _assign(self.document, each, _marked(as_document(value)))
                    self._keys[each] = None
            except InputError as error:
                raise InputError(f"{self._file}: --set {printable(setting)}: {error}") from None
        return waiting


def split_setting(setting: str) -> tuple[str, object]:
    name, _, text = setting.partition("=")
    if not text.strip():
        raise InputError(f"write KEY=VALUE, or KEY={UNSET} to remove the key")
    return name.strip(), parse_value(text)


def parse_key(name: str) -> Key:
    """A part in quotes is a name, even if it has dots or is a number."""
    parts: list[str | int] = []
    rest = name.strip()
    while found := _KEY_PART.match(rest):
        word, rest = found["quoted"] or found["bare"], rest[found.end() :]
        parts.append(int(word) if found["bare"] and word.isdecimal() and len(word) < 10 else word)
    if rest or not 1 <= len(parts) <= MAX_KEY_PARTS:
        raise InputError("that is not a key; write one as in mac.scheduler or flow.0.rate_gbps")
    return tuple(parts)


def _names_an_item(key: Key) -> bool:
    return key[0] in ("node", "flow") and len(key) > 1 and isinstance(key[1], str)


def _by_index(document: dict[str, Any], key: Key) -> list[Key]:
    """The key for each item that it names: `node.*.pnc` gives `node.0.pnc`, `node.1.pnc`, ..."""
    array, items = str(key[0]), document.get(str(key[0]), [])
    is_array = (array,) in SCHEMA.arrays_of_tables and isinstance(items, list)
    if not is_array or len(key) < 2 or isinstance(key[1], int):
        return [key]
    try:
        return [(array, index, *key[2:]) for index in find_items(items, key[1], array)]
    except InputError:
        if key[1] not in KEYS[array,]:
            raise
        first, every = (dotted((array, item, *key[1:])) for item in (0, EVERY))
        raise InputError(
            f"{array} is an array; say which item, as in {first}, or all of them with {every}"
        ) from None


def _marked(value: object) -> object:
    """The same, with its text known to come from a setting."""
    match value:
        case ClassName():
            return value
        case str():
            return SettingText(value)
        case dict():
            return {key: _marked(item) for key, item in value.items()}
        case list():
            return [_marked(item) for item in value]
    return value


def _require_known(key: Key) -> None:
    """A misspelt key that is being removed would otherwise pass unseen."""
    names = tuple(part for part in key if isinstance(part, str))
    for depth, name in enumerate(names):
        if depth and names[depth - 1].endswith("options"):
            return  # only the class knows its options
        if name not in (known := list(KEYS.get(names[:depth], ()))):
            raise InputError(f"unknown key; {choose_from(name, known)}" if known else "unknown key")


def _require_place(holder: object, key: Key, depth: int) -> None:
    """`holder` is what the parts before `depth` lead to. It must have a place for the next."""
    above, part = dotted(key[:depth]), key[depth]
    if isinstance(holder, dict):
        return
    if not isinstance(holder, list):
        raise InputError(f"{above} is a single value, with nothing in it; set {above} itself")
    if isinstance(part, str):
        is_key = part in KEYS.get(tuple(map(str, key[:depth])), (part,))
        example = dotted((*key[:depth], 0, *key[depth + (not is_key) :]))
        raise InputError(f"{above} is an array; say which item, as in {example}")
    if part > len(holder):
        raise InputError(
            f"{above} has {len(holder)} items in the file, counted from 0; "
            f"use an index up to {len(holder)}, which adds one"
        )


def _assign(document: dict[str, Any], key: Key, value: object) -> None:
    """An index just past an array's end adds an item."""
    holder: Any = document
    for depth, part in enumerate(key):
        _require_place(holder, key, depth)
        if isinstance(holder, list):
            present = part != len(holder)
        else:
            part = str(part)
            present = part in holder
        if not present:
            if value is None:
                _require_known(key)
                return
            empty: object = [] if key[: depth + 1] in SCHEMA.arrays_of_tables else {}
            if isinstance(holder, list):
                holder.append(empty)
            else:
                holder[part] = empty
        if depth + 1 < len(key):
            holder = holder[part]
        elif value is None:
            del holder[part]
        else:
            holder[part] = value
