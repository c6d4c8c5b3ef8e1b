"""The two formats of NIST's Q-D ray tracer: `qdOutput.json`, and the older `TxIRxJ.txt`.

Both give, for a directed pair, a table for each time step with a column for each ray. Its rows are
those of `rays_from_angles`. Of several antenna arrays, each node's first is read.

Published traces hold rays that are none, and these are left out. The tracer writes NaN for an angle
of a reflection off a surface that the node itself touches, and for the gain of some diffuse rays.
Other tracers fill a step up with rays of −Infinity dB.
"""

import json
import logging
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.channels.rays import ANGLES, GAIN_DB
from phy_model.errors import InputError
from phy_model.files.rows import Row, read_rows
from phy_model.text import read_text

MAX_FILE_BYTES = 256 * 2**20
MAX_RAYS = 100_000
FAINTEST_DB = -2000

Steps = list[Floats]


class _Field(NamedTuple):
    key: str
    """In the JSON format."""
    what: str
    low: float
    high: float
    is_used: bool = True


# In the order of the text format.
_FIELDS = (
    _Field("Delay", "a delay", -1, 1, is_used=False),
    _Field("Gain", "a gain in dB", -math.inf, math.inf),
    _Field("Phase", "a phase", -1e9, 1e9, is_used=False),
    _Field("AODEL", "an elevation of departure", 0, 180),
    _Field("AODAZ", "an azimuth of departure", -360, 360),
    _Field("AOAEL", "an elevation of arrival", 0, 180),
    _Field("AOAAZ", "an azimuth of arrival", -360, 360),
)
_USED_ROWS = [number for number, field in enumerate(_FIELDS) if field.is_used]
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_SAME_ANGLE_DEG = 0.5
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")

_log = logging.getLogger(__name__)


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
        for index, (row, (_, what, low, high, _)) in enumerate(zip(body, _FIELDS, strict=False)):
            if len(row.cells) != count:
                raise row.error(
                    f"has {len(row.cells)} values where line {head.line} announces "
                    f"{count:.0f} rays; give one value for each ray"
                )
            table[index] = [
                float(cell) if _NOT_FINITE.fullmatch(cell) else row.number(cell, what, low, high)
                for cell in row.cells
            ]
        if count and len(body) < len(_FIELDS):
            raise head.error("the file ends inside this step, so it is cut short; copy it again")
        blocks.append(_true_rays(head, table[_USED_ROWS]))
    if not blocks:
        raise InputError(f"{path}: is empty; export the trace again")
    return blocks


def read_json_rays(path: Path) -> dict[tuple[int, int], Steps]:
    pairs: dict[tuple[int, int], Steps] = {}
    in_doubt = 0
    for row, record in _objects(path):
        sender, receiver = _index(row, record, "TX"), _index(row, record, "RX")
        if any(_index(row, record, key) for key in ("PAA_TX", "PAA_RX") if _plain(key) in record):
            continue
        if (sender, receiver) in pairs:
            raise row.error(f"TX {sender} to RX {receiver} comes twice; keep one")
        fields = [_steps_of(field, row, record) for field in _FIELDS if field.is_used]
        gains, *angles = fields
        if any(_fits_badly(gains, each) for each in angles):
            raise row.error("Gain and the angles differ in their steps or rays; export it again")
        steps = []
        for step in zip(*fields, strict=True):
            table, is_certain = _line_up(*step)
            in_doubt += not is_certain
            steps.append(_true_rays(row, table))
        pairs[sender, receiver] = steps
    if not pairs:
        raise InputError(f"{path}: holds no rays; name a qdOutput.json of the Q-D ray tracer")
    if in_doubt:
        _log.warning(
            "%s: angles are missing in %d of its steps, so rays whose direction is in doubt "
            "are left out",
            path,
            in_doubt,
        )
    return pairs


def _fits_badly(gains: Steps, angles: Steps) -> bool:
    return len(gains) != len(angles) or any(
        len(listed) > len(rays) for rays, listed in zip(gains, angles, strict=True)
    )


def _line_up(gains: Floats, *angles: Floats) -> tuple[Floats, bool]:
    """A step's table with NaN where the tracer deleted one, and whether those places are certain.

    A reflection off a surface that one node touches has no direction there. At the other node it
    has the direction of the ray that it is a copy of, which usually shows where the NaN was.
    """
    departure, arrival = angles[:2], angles[2:]
    rows, is_certain = [gains], True
    for listed, other_end in zip(angles, (arrival, arrival, departure, departure), strict=True):
        missing = len(gains) - len(listed)
        if not missing:
            rows.append(listed)
        elif len(gaps := _copies(other_end, len(gains))) == missing:
            rows.append(np.insert(listed, gaps - np.arange(missing), math.nan))
        else:
            rows.append(_where_unambiguous(listed, len(gains)))
            is_certain = False
    return np.array(rows), is_certain


def _copies(directions: Sequence[Floats], rays: int) -> np.ndarray:
    """The numbers of the rays that have an earlier ray's direction, if all directions are there."""
    if any(len(angles) != rays for angles in directions):
        return np.array([], dtype=int)
    _, firsts = np.unique(np.array(directions), axis=1, return_index=True)
    return np.setdiff1d(np.arange(rays), firsts)


def _where_unambiguous(listed: Floats, rays: int) -> Floats:
    """Every ray's angle if all are alike, as in a level room. Otherwise only the first ray's.

    The tracer leaves a mark where it deletes from the head of a list, so that angle is certain.
    """
    angles = np.full(rays, math.nan)
    if len(listed):
        are_alike = len(listed) > 1 and np.ptp(listed) <= _SAME_ANGLE_DEG
        angles[: rays if are_alike else 1] = listed[0]
    return angles


def _true_rays(row: Row, table: Floats) -> Floats:
    """Those with some power and a direction."""
    if not (table[GAIN_DB] >= FAINTEST_DB).all():
        table = table[:, table[GAIN_DB] >= FAINTEST_DB]
    known = np.asarray(np.isfinite(table[ANGLES]).all(axis=0))
    if known.all():
        return table
    if not known[table[GAIN_DB].argmax()]:
        raise row.error(
            "an angle of a step's strongest ray is NaN or missing; move the node off what it "
            "touches, and trace again"
        )
    return table[:, known]


def _objects(path: Path) -> Iterator[tuple[Row, dict[str, Any]]]:
    """One a line as the tracer writes them, or indented, or in one array."""
    # Where the tracer deletes a NaN from the head of a list, it leaves the comma.
    text = read_text(path, MAX_FILE_BYTES).replace("[,", "[null,")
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
        yield row, {_plain(key): value for key, value in record.items()}


def _plain(key: str) -> str:
    """The tracer's releases spell a key as PAA_TX or as paaTx."""
    return key.replace("_", "").lower()


def _index(row: Row, record: dict[str, Any], key: str) -> int:
    value = record.get(_plain(key))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or value < 0:
        raise row.error(f"{key} is missing or wrong; give a whole number from 0")
    return value


def _steps_of(field: _Field, row: Row, record: dict[str, Any]) -> Steps:
    key, what, low, high, _ = field
    steps = record.get(_plain(key))
    if not isinstance(steps, list) or not any(isinstance(step, list) for step in steps):
        raise row.error(f"{key} is missing or wrong; give a list of rays for each time step")
    # MATLAB writes a list of one as a bare number.
    steps = [step if isinstance(step, list) else [step] for step in steps]
    for number, step in enumerate(steps):
        for value in step:
            if value is None or value != value:  # null or NaN
                continue
            if type(value) not in (int, float) or not low <= value <= high:
                raise row.error(
                    f"{key} has {str(value)[:40]!r} at step {number}; "
                    f"{what} is a number from {low:g} to {high:g}"
                )
    try:
        return [np.array(step, dtype=float) for step in steps]
    except OverflowError:
        raise row.error(f"{key} has a number that is far too large; export it again") from None
