"""ns-2 movement files, as setdest, BonnMotion and SUMO write them. Lines may come in any order.

`setdest` sends a node straight from where it then is towards a target, where it stops. A later
command cuts that leg short.
"""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from phy_model.errors import InputError
from phy_model.files.rows import Row
from phy_model.scenes.motion import Point, Track, between
from phy_model.text import read_text

MAX_FILE_BYTES = 64 * 2**20
_LARGEST = 1e9

_PUNCTUATION = str.maketrans(dict.fromkeys('"“”{};', " "))
_COMMAND = re.compile(
    r"(?:\$ns_ at (?P<time>\S+) )?\\?\$node_ ?\((?P<node>\d{1,9})\) "
    r"(?:set (?P<axis>[XYZ])_ (?P<value>\S+)|setdest (?P<x>\S+) (?P<y>\S+) (?P<speed>\S+))",
    re.IGNORECASE,
)
_IGNORED = re.compile(r"(?:\$ns_ at \S+ )?\$god_ .*|set god_ .*|")


class _Jump(NamedTuple):
    time_s: float
    axis: int
    value_m: float


class _Leg(NamedTuple):
    time_s: float
    x_m: float
    y_m: float
    speed_m_s: float


def read_movements(path: Path) -> dict[int, Track]:
    """By the file's node number, in the file's metres and seconds."""
    starts: dict[int, dict[int, float]] = defaultdict(dict)
    commands: dict[int, list[_Jump | _Leg]] = defaultdict(list)
    first_rows: dict[int, Row] = {}
    for line, text in enumerate(read_text(path, MAX_FILE_BYTES).split("\n"), start=1):
        row = Row(path, line, [])
        words = " ".join(text.partition("#")[0].translate(_PUNCTUATION).split()).strip(", ")
        match = _COMMAND.fullmatch(words)
        if match is None:
            if _IGNORED.fullmatch(words):
                continue
            raise row.error(
                f"{text.strip()[:60]!r} is not an ns-2 movement; write $node_(0) set X_ 1.5 "
                'or $ns_ at 2.0 "$node_(0) setdest X Y SPEED"'
            )
        node, command = int(match["node"]), _command(row, match)
        first_rows.setdefault(node, row)
        if isinstance(command, _Jump) and command.time_s == 0:
            starts[node][command.axis] = command.value_m
        else:
            commands[node].append(command)
    if not first_rows:
        raise InputError(f"{path}: places no node; name an ns-2 movement file")
    tracks = {}
    for node, row in first_rows.items():
        start = starts[node]
        if not start.keys() >= {0, 1}:
            raise row.error(f"node {node} has no start; add $node_({node}) set X_ and set Y_ lines")
        tracks[node] = _track((start[0], start[1], start.get(2, 0.0)), commands[node])
    return tracks


def _command(row: Row, match: re.Match[str]) -> _Jump | _Leg:
    time_s = row.number(match["time"] or "0", "the time", 0, _LARGEST)
    if match["axis"]:
        value_m = row.number(match["value"], "the coordinate", -_LARGEST, _LARGEST)
        return _Jump(time_s, "XYZ".index(match["axis"].upper()), value_m)
    x_m, y_m = (row.number(match[axis], axis.upper(), -_LARGEST, _LARGEST) for axis in "xy")
    return _Leg(time_s, x_m, y_m, row.number(match["speed"], "the speed", 0, _LARGEST))


def _track(start: Point, commands: list[_Jump | _Leg]) -> Track:
    times_s, points = [0.0], [start]
    for command in sorted(commands, key=lambda command: command.time_s):
        if times_s[-1] > command.time_s:  # still under way
            share = (command.time_s - times_s[-2]) / (times_s[-1] - times_s[-2])
            times_s[-1], points[-1] = command.time_s, between(points[-2], points[-1], share)
        elif times_s[-1] < command.time_s:
            times_s.append(command.time_s)
            points.append(points[-1])
        target = list(points[-1])
        duration_s = 0.0
        if isinstance(command, _Jump):
            target[command.axis] = command.value_m
        elif command.speed_m_s > 1 / _LARGEST:
            target[:2] = command.x_m, command.y_m
            duration_s = math.dist(points[-1], target) / command.speed_m_s
        times_s.append(command.time_s + duration_s)
        points.append((target[0], target[1], target[2]))
    return Track(times_s, points)
