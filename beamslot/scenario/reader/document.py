"""A scenario's text as a TOML document, in bounded time and memory whatever the file holds."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from beamslot.examples import example_path, example_paths
from beamslot.scenario.tables.base import MAX_DEPTH
from beamslot.scenario.wording import printable
from phy_model.errors import InputError
from phy_model.text import read_text
from pnc.protocol.setup import MAX_FLOWS, MAX_NODES

MAX_FILE_BYTES = 4 * 2**20
MAX_MARKS = 300_000
"""Of `[{,.=`. Each may start a table or a value, which costs up to a kilobyte to read or refuse."""

_STORED_WITH_A_RUN = re.compile(r"^[ \t]*# Written by beamslot: this run's scenario", re.MULTILINE)
# tomllib needs time and memory in the square of the parts of a dotted key.
_LONG_DOTTED_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}"""
)


def locate(source: str | os.PathLike[str]) -> Path:
    if isinstance(source, str) and source.startswith("example:"):
        return example_path(source.removeprefix("example:"))
    path = Path(source)
    if path.name in example_paths() and not os.path.lexists(path):
        raise InputError(f"{source}: no such file; for the bundled one, write example:{path.name}")
    return path


def read_document(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_FILE_BYTES)
    document = parse_toml(text, str(path))
    if _STORED_WITH_A_RUN.search(text) and isinstance(mac := document.get("mac"), dict):
        mac.setdefault("overload", "proportional")  # beamslot 0.1 had no other rule, and no key
    return document


def parse_toml(text: str, file: str) -> dict[str, Any]:
    too_deep = InputError(f"{file}: keys or arrays are nested too deeply to be a scenario")
    if sum(map(text.count, "[{,.=")) > MAX_MARKS:
        raise InputError(
            f"{file}: too many keys and values: the limit is {MAX_MARKS:,} of the marks "
            f"[ {{ , . and =. Keep to {MAX_NODES} nodes and {MAX_FLOWS} flows, or use a [room]"
        )
    if _LONG_DOTTED_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: this is not TOML: {error}{_advice(error, text)}") from None
    except ValueError:
        raise InputError(f"{file}: a number has thousands of digits; shorten it") from None
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return document


def _advice(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The line, and the likeliest remedy."""
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    code = line.partition("#")[0]
    if re.search("[“”„‘’]", code):
        remedy = 'Use straight quotes (").'
    elif not code.replace("\t", " ").isprintable():
        remedy = "Replace the invisible character, such as a no-break space, with a plain space."
    elif code.startswith("```"):
        remedy = "Remove the Markdown fence."
    elif "\\" in code:
        remedy = "Put a path with backslashes in single quotes."
    elif re.search("overwrite|twice|[Dd]uplicate|immutable", str(error)):
        remedy = "Give each key and [table] once."
    elif re.search(r"=\s*-?\d+,\d+\s*$", code):
        remedy = "Write a number with a decimal point and no commas."
    else:
        remedy = "Write key = value, with text in quotes, true and false in lower case, [ ] closed."
    return f"\n    {printable(line.strip())}\n{remedy}"
