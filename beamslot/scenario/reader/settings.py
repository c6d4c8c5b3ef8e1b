"""`--set KEY=VALUE`: changes to a scenario's document, made in order before it is checked."""

from collections.abc import Mapping, Sequence
from typing import Any

from beamslot.scenario.origin import Key, dotted
from beamslot.scenario.reader.document import parse_toml
from beamslot.scenario.reader.keys import ARRAYS_OF_TABLES, KEYS
from beamslot.scenario.tables.base import SettingText
from beamslot.scenario.wording import choose_from, printable
from phy_model.errors import InputError

UNSET = "unset"
"""The bare word that removes a key. From Python it is None."""
MAX_KEY_PARTS = 8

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


def apply_settings(document: dict[str, Any], settings: Settings, file: str) -> tuple[Key, ...]:
    """Change the document in place, and return the keys that were set."""
    if isinstance(settings, str):
        settings = [settings]
    keys = []
    for setting in settings:
        try:
            if isinstance(settings, Mapping):
                name, value = setting, settings[setting]
            else:
                name, _, text = setting.partition("=")
                if not text.strip():
                    raise InputError(f"write KEY=VALUE, or KEY={UNSET} to remove the key")
                value = parse_value(text)
            keys.append(_parse_key(name))
            _assign(document, keys[-1], _marked(value))
        except InputError as error:
            raise InputError(f"{file}: --set {printable(setting)}: {error}") from None
    return tuple(dict.fromkeys(keys))


def _parse_key(name: str) -> Key:
    parts = name.strip().replace("[", ".").replace("]", "").split(".")
    if not all(parts) or len(parts) > MAX_KEY_PARTS:
        raise InputError("that is not a key; write one as in mac.scheduler or flow.0.rate_gbps")
    return tuple(int(part) if part.isdecimal() and len(part) < 10 else part for part in parts)


def _marked(value: object) -> object:
    """A copy in TOML's types, whose text is known to come from a setting."""
    if hasattr(value, "tolist"):  # numpy's numbers and arrays
        value = value.tolist()
    match value:
        case str():
            return SettingText(value)
        case Mapping():
            return {key: _marked(item) for key, item in value.items()}
        case list() | tuple():
            return [_marked(item) for item in value]
    return value


def _require_known(key: Key) -> None:
    """A misspelt key that is being removed would otherwise pass unseen."""
    names = tuple(part for part in key if isinstance(part, str))
    for depth, name in enumerate(names):
        if name not in (known := list(KEYS.get(names[:depth], ()))):
            raise InputError(f"unknown key; {choose_from(name, known)}" if known else "unknown key")


def _assign(document: dict[str, Any], key: Key, value: object) -> None:
    """An index just past an array's end adds an item."""
    holder: Any = document
    for depth, part in enumerate(key):
        above = dotted(key[:depth])
        if isinstance(holder, list):
            if isinstance(part, str):
                is_key = part in KEYS.get(tuple(map(str, key[:depth])), (part,))
                example = dotted((*key[:depth], 0, *key[depth + (not is_key) :]))
                raise InputError(f"{above} is an array; say which item, as in {example}")
            if part > len(holder):
                raise InputError(
                    f"{above} has {len(holder)} items in the file, counted from 0; "
                    f"use an index up to {len(holder)}, which adds one"
                )
            present = part < len(holder)
        elif isinstance(holder, dict):
            part = str(part)
            present = part in holder
        else:
            raise InputError(f"{above} is a single value, with nothing in it; set {above} itself")
        if not present:
            if value is None:
                _require_known(key)
                return
            empty: object = [] if key[: depth + 1] in ARRAYS_OF_TABLES else {}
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
