"""A Q-D scenario's folder: its rays and, where the tracer's input is there, times and positions."""

import logging
import re
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.channels.rays import GAIN_DB, RayTrace, turned_round
from phy_model.errors import InputError
from phy_model.files.qd_rays import Steps, read_json_rays, read_text_rays
from phy_model.files.rows import files_in, read_rows

_RAY_FOLDER = ("Output", "Ns3", "QdFiles")
_TEXT_FILE = re.compile(r"Tx(\d+)Rx(\d+)\.(?:txt|csv)", re.IGNORECASE)
_MAX_INPUT_BYTES = 16 * 2**20

_log = logging.getLogger(__name__)


class _Settings(NamedTuple):
    """What the tracer was asked for."""

    steps: int | None = None
    step_s: float | None = None


def read_trace(path: Path, nodes: Sequence[int], arrays: Sequence[int] = ()) -> RayTrace:
    """The rays between these nodes of the trace.

    `path` is the scenario's folder, its `QdFiles`, or a file in that. `arrays` gives each trace
    node's number of antenna arrays, which the text format does not record.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    inner = (path.joinpath(*_RAY_FOLDER[start:]) for start in range(len(_RAY_FOLDER)))
    folder = next((each for each in inner if each.is_dir()), path if path.is_dir() else path.parent)
    if path.is_dir():
        json_files = [file for file in files_in(folder) if file.name.lower() == "qdoutput.json"]
    else:
        json_files = [] if _TEXT_FILE.fullmatch(path.name) else [path]
    if json_files and arrays:
        raise InputError(f"{json_files[0]}: numbers its own antenna arrays; remove qd_arrays")
    inputs = _input_folder(folder)
    settings = _settings(inputs / "paraCfgCurrent.txt") if inputs else _Settings()
    if json_files:
        source, found = json_files[0], read_json_rays(json_files[0])
    else:
        source, found = folder, _read_text_files(folder, arrays, settings.steps)
    _cap_gains(found, source)
    return RayTrace(
        _between(nodes, found, source),
        _common_steps(found, source),
        settings.step_s,
        _positions(inputs, nodes) if inputs else None,
    )


def _input_folder(ray_folder: Path) -> Path | None:
    ray_folder = ray_folder.absolute()
    return ray_folder.parents[2] / "Input" if ray_folder.parts[-3:] == _RAY_FOLDER else None


def _read_text_files(
    folder: Path, arrays: Sequence[int], steps: int | None
) -> dict[tuple[int, int], Steps]:
    found = {}
    for file in files_in(folder):
        if match := _TEXT_FILE.fullmatch(file.name):
            pair = int(match[1]), int(match[2])
            if pair in found:
                raise InputError(f"{file}: another file here is for the same pair; remove one")
            if arrays and max(pair) >= len(arrays):
                raise InputError(f"{file}: qd_arrays has no number for node {max(pair)}; add it")
            blocks = read_text_rays(file)
            if not arrays and steps and len(blocks) > steps and len(blocks) % steps == 0:
                raise InputError(
                    f"{file}: has {len(blocks)} blocks where paraCfgCurrent.txt gives {steps} "
                    f"time steps, so each step seems to hold {len(blocks) // steps} pairs of "
                    "antenna arrays; give each node's number of arrays, as in qd_arrays = [2, 2]"
                )
            per_step = arrays[pair[0]] * arrays[pair[1]] if arrays else 1
            if len(blocks) % per_step:
                raise InputError(
                    f"{file}: its {len(blocks)} blocks are not whole steps of {per_step} pairs "
                    "of arrays; correct qd_arrays"
                )
            found[pair] = blocks[::per_step]
    if not found:
        raise InputError(
            f"{folder}: holds neither qdOutput.json nor files such as Tx0Rx1.txt; "
            "name a Q-D scenario's folder or its QdFiles"
        )
    return found


def _cap_gains(found: dict[tuple[int, int], Steps], source: Path) -> None:
    """Where two nodes all but meet, the tracer's formula gives more power than was sent."""
    tables = [(step, table) for steps in found.values() for step, table in enumerate(steps)]
    loud = [(step, table) for step, table in tables if (table[GAIN_DB] > 0).any()]
    if not loud:
        return
    if 2 * len(loud) > sum(bool(table.size) for _, table in tables):
        raise InputError(
            f"{source}: most steps have gains above 0 dB, so they seem to be losses or plain "
            "ratios; export them as gains in dB, such as -80"
        )
    steps = sorted({step for step, _ in loud})
    _log.warning(
        "%s: at step %d%s a ray has a gain above 0 dB, as when two nodes meet; it counts as 0 dB",
        source,
        steps[0],
        f" and {len(steps) - 1} more" if steps[1:] else "",
    )
    for _, table in loud:
        table[GAIN_DB] = np.minimum(table[GAIN_DB], 0)


def _between(
    nodes: Sequence[int], found: dict[tuple[int, int], Steps], source: Path
) -> dict[tuple[int, int], Steps]:
    """A pair that was traced one way only is the same the other way."""
    rays = {}
    for (sender, a), (receiver, b) in permutations(enumerate(nodes), 2):
        if (a, b) in found:
            rays[sender, receiver] = found[a, b]
        elif (b, a) in found:
            rays[sender, receiver] = [turned_round(table) for table in found[b, a]]
        else:
            known = ", ".join(map(str, sorted({node for pair in found for node in pair})))
            raise InputError(
                f"{source}: has no rays between its nodes {a} and {b} (it names {known}); "
                "trace that pair too, or choose other nodes with trace_node"
            )
    return rays


def _common_steps(found: dict[tuple[int, int], Steps], source: Path) -> int:
    short, *_, long = sorted([*found, *found], key=lambda pair: len(found[pair]))
    if len(found[short]) != len(found[long]):
        raise InputError(
            f"{source}: Tx{short[0]}Rx{short[1]} has {len(found[short])} time steps and "
            f"Tx{long[0]}Rx{long[1]} has {len(found[long])}; copy the shorter again, or set "
            "qd_arrays if this is the text format and nodes have several antenna arrays"
        )
    return len(found[long])


def _settings(path: Path) -> _Settings:
    if not path.exists():
        return _Settings()
    values = {}
    for row in read_rows(path, _MAX_INPUT_BYTES):
        name, value, *_ = *" ".join(row.cells).split(), ""
        if name in ("totalTimeDuration", "numberOfTimeDivisions"):
            values[name] = row.number(value, name, 0, 1e9)
    steps, total_s = values.get("numberOfTimeDivisions", 0), values.get("totalTimeDuration", 0)
    return _Settings(round(steps) or None, total_s / steps if min(steps, total_s) >= 1e-9 else None)


def _positions(inputs: Path, nodes: Sequence[int]) -> list[Floats] | None:
    files = [inputs / f"NodePosition{node}.dat" for node in nodes]
    return [_read_positions(file) for file in files] if all(map(Path.exists, files)) else None


def _read_positions(path: Path) -> Floats:
    points = []
    for row in read_rows(path, _MAX_INPUT_BYTES):
        if len(row.cells) != 3:
            raise row.error(f"has {len(row.cells)} values; write x,y,z in metres")
        points.append([row.number(cell, "a coordinate", -1e6, 1e6) for cell in row.cells])
    if not points:
        raise InputError(f"{path}: is empty; write x,y,z in metres, a row for each time step")
    return np.array(points)
