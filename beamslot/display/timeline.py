"""A schedule as a timeline: a row for each hop, and time from left to right."""

import math
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from beamslot.display.console import console
from beamslot.results.trace import Plan

_COLOURS = "cyan", "magenta", "green", "yellow", "blue", "red"
_MAX_COLUMNS = 120
_MAX_COLUMNS_PER_SLOT = 4


class _Row(NamedTuple):
    flow: int
    path: tuple[str, ...]
    hop: int

    @property
    def label(self) -> str:
        return f"  {self.path[self.hop]} > {self.path[self.hop + 1]}"


class _Bar(NamedTuple):
    start_slot: int
    slots: int
    packets: int


def print_plan(plan: Plan, scheduler: str) -> None:
    out = console()
    rows: dict[_Row, list[_Bar]] = {}
    starts, start = [], 0
    for pairing in plan.pairings:
        starts.append(start)
        for link in pairing.links:
            key = _Row(link.flow, tuple(link.path), link.path.index(link.sender))
            rows.setdefault(key, []).append(_Bar(start, link.slots, link.packets))
        start += pairing.slots + plan.guard_slots

    out.print(_headline(plan, scheduler), soft_wrap=True)
    if not rows:
        return
    margin = max(*(cell_len(row.label) for row in rows), len("slot")) + 2
    columns = max(min(out.width, _MAX_COLUMNS) - margin - 2, 20)
    scale = min(columns // plan.slots, _MAX_COLUMNS_PER_SLOT) or columns / plan.slots
    columns = math.ceil(plan.slots * scale - 1e-9)
    mark = "#" if out.options.ascii_only else "█"

    out.print(f"\n{'slot':<{margin}}{_ruler([*starts, plan.slots], scale)}", soft_wrap=True)
    paths = 0
    for key in sorted(rows):
        flow, path, hop = key
        if hop == 0:
            paths += 1
            packets = sum(bar.packets for bar in rows[key])
            out.print(f"flow {flow} by {' '.join(path)}: {packets:,} packets", soft_wrap=True)
        cells = ["."] * columns
        for start, slots, _ in rows[key]:
            first = min(int(start * scale), columns - 1)
            last = max(int((start + slots) * scale), first + 1)
            cells[first:last] = mark * (last - first)
        line = Text(set_cell_size(key.label, margin))
        for cell in cells:
            line.append(cell, _COLOURS[paths % len(_COLOURS)] if cell == mark else "dim")
        out.print(line, soft_wrap=True)


def _headline(plan: Plan, scheduler: str) -> str:
    line = f"{scheduler}: {plan.slots} slots in {len(plan.pairings)} pairing"
    line += "." if len(plan.pairings) == 1 else "s."
    if plan.bound_slots:
        ratio = plan.slots / plan.bound_slots
        line += f" That is {ratio:.2f} x the capacity bound of {plan.bound_slots:.1f} slots."
    if plan.gap == 0:
        line += " Proven optimal for the paper's formulation."
    elif plan.gap:
        line += f" Not proven optimal: the solver stopped with a gap of {plan.gap:.1%}."
    return line


def _ruler(slots: list[int], scale: float) -> str:
    """Numbers each pairing's start, and the end, where there is room."""
    line, last = "", int(slots[-1] * scale)
    for slot in slots[:-1]:
        column = int(slot * scale)
        if column >= len(line) + bool(line) and column + len(str(slot)) < last:
            line = line.ljust(column) + str(slot)
    return line.ljust(last) + str(slots[-1])
