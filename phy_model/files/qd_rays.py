"""The two formats of NIST's Q-D ray tracer: `qdOutput.json`, and the older `TxIRxJ.txt`.

Both give, for a directed pair, a table for each time step with a column for each ray. Its rows are
those of `Rays.from_angles`. Of several antenna arrays, each node's first is read.

The tracer writes NaN for an angle of a reflection off a surface that the node itself touches. Such
a ray is left out.
"""

import json
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.errors import InputError
from phy_model.files.rows import Row, read_rows
from phy_model.text import read_text

MAX_FILE_BYTES = 256 * 2**20
MAX_RAYS = 100_000

Steps = list[Floats]

# In the order of the text format: the JSON key, what it holds, and its range.
_FIELDS = (
    ("Delay", "a delay", 0, 1),
    ("Gain", "a gain in dB", -2000, 0),
    ("Phase", "a phase", -1e9, 1e9),
    ("AODEL", "an elevation of departure", 0, 180),
    ("AODAZ", "an azimuth of departure", -360, 360),
    ("AOAEL", "an elevation of arrival", 0, 180),
    ("AOAAZ", "an azimuth of arrival", -360, 360),
)
_USED = (1, 3, 4, 5, 6)
_ANGLES = ("AODEL", "AODAZ", "AOAEL", "AOAAZ")
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")


def read_text_rays(path: Path) -> Steps:
    """Every block of the file: a count, then seven rows unless the count is 0."""
    blocks = []
    rows = read_rows(path, MAX_FILE_BYTES)
    for head in rows:
        count = head.number(head.cells[0], "the number of rays", 0, MAX_RAYS)
        if len(head.cells) > 1 or not count.is_integer():
            raise head.error("should hold only a step's number of rays; restore the missing line")
        body = list(islice(rows, len(_FIELDS) if count else 0))
        table = np.zeros((len(_FIELDS), int(count)))
        for index, (row, (key, what, low, high)) in enumerate(zip(body, _FIELDS, strict=False)):
            if len(row.cells) != count:
                raise row.error(
                    f"has {len(row.cells)} values where line {head.line} announces "
                    f"{count:.0f} rays; give one value for each ray"
                )
            table[index] = [
                math.nan
                if key in _ANGLES and cell.lower() == "nan"
                else row.number(cell, what, low, high)
                for cell in row.cells
            ]
        if count and len(body) < len(_FIELDS):
            raise head.error("the file ends inside this step, so it is cut short; copy it again")
        blocks.append(_with_directions(head, table[list(_USED)]))
    if not blocks:
        raise InputError(f"{path}: is empty; export the trace again")
    return blocks


def read_json_rays(path: Path) -> dict[tuple[int, int], Steps]:
    pairs: dict[tuple[int, int], Steps] = {}
    for row, record in _objects(path):
        sender, receiver = _index(row, record, "TX"), _index(row, record, "RX")
        if any(_index(row, record, key) for key in ("PAA_TX", "PAA_RX") if key in record):
            continue
        if (sender, receiver) in pairs:
            raise row.error(f"TX {sender} to RX {receiver} comes twice; keep one")
        fields = [_field(row, record, *_FIELDS[index]) for index in _USED]
        if len({tuple(map(len, field)) for field in fields}) > 1:
            raise row.error("Gain and the angles differ in their steps or rays; export it again")
        pairs[sender, receiver] = [
            _with_directions(row, np.array(step)) for step in zip(*fields, strict=True)
        ]
    if not pairs:
        raise InputError(f"{path}: holds no rays; name a qdOutput.json of the Q-D ray tracer")
    return pairs


def _with_directions(row: Row, table: Floats) -> Floats:
    known = np.asarray(~np.isnan(table).any(axis=0))
    if known.all():
        return table
    if not known[table[0].argmax()]:
        raise row.error(
            "an angle of a step's strongest ray is NaN; move the node off the surface that it "
            "touches, and trace again"
        )
    return table[:, known]


def _objects(path: Path) -> Iterator[tuple[Row, dict[str, Any]]]:
    """One a line as the tracer writes them, or indented, or in one array."""
    text = read_text(path, MAX_FILE_BYTES)
    decoder = json.JSONDecoder()
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN_OBJECTS.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start, row = gap.end(), Row(path, line, [])
        try:
            record, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise row.error(
                f"the object that starts here is not JSON ({error.msg} at line {error.lineno}, "
                f"column {error.colno}); copy or export the trace again"
            ) from None
        except (RecursionError, ValueError):
            record = None
        if not isinstance(record, dict):
            raise row.error("is not an object with TX, RX and Gain; name a qdOutput.json")
        yield row, record


def _index(row: Row, record: dict[str, Any], key: str) -> int:
    value = record.get(key)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or value < 0:
        raise row.error(f"{key} is missing or wrong; give a whole number from 0")
    return value


def _field(row: Row, record: dict[str, Any], key: str, what: str, low: float, high: float) -> Steps:
    steps = record.get(key)
    if not isinstance(steps, list) or not any(isinstance(step, list) for step in steps):
        raise row.error(f"{key} is missing or wrong; give a list of rays for each time step")
    # MATLAB writes a list of one as a bare number.
    steps = [step if isinstance(step, list) else [step] for step in steps]
    for number, step in enumerate(steps):
        for value in step:
            if key in _ANGLES and (value is None or value != value):  # null or NaN
                continue
            if type(value) not in (int, float) or not low <= value <= high:
                raise row.error(
                    f"{key} has {str(value)[:40]!r} at step {number}; "
                    f"{what} is a number from {low:g} to {high:g}"
                )
    return [np.array(step, dtype=float) for step in steps]
