"""The table `packets`: a row for each packet offered, which add up to the result's counts."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamslot.records.parquet import Column, ParquetFile, words_column
from beamslot.results.result import FlowResult
from pnc.protocol.messages import Settled
from pnc.protocol.settled import DELIVERED, MAX_ROWS, QUEUED, unpack
from pnc.protocol.setup import Setup

_GROUP_ROWS = 131_072


class _Part(NamedTuple):
    """Packets of one flow with one outcome. A column that is not known is empty."""

    flow: int
    outcome: str
    rows: int
    arrival_slots: bytes = b""
    sizes: bytes = b""
    delay_slots: bytes = b""


class PacketTable:
    def __init__(self, file: ParquetFile, setup: Setup) -> None:
        self._file = file
        self._setup = setup
        self._parts: list[_Part] = []
        self._held_rows = 0
        self._rows: Counter[tuple[int, str]] = Counter()
        """So far, by flow and outcome."""

    def note(self, flow: int, settled: Settled) -> None:
        rows = len(unpack(settled.arrival_slots))
        columns = settled.arrival_slots, settled.sizes, settled.delay_slots
        self._add(_Part(flow, settled.outcome, rows, *columns))

    def finish(self, flows: Mapping[int, FlowResult]) -> None:
        """What went with a lost agent is counted but was never told, and so has no arrival."""
        for number, flow in flows.items():
            counted = {DELIVERED: flow.delivered, QUEUED: flow.queued, **flow.dropped}
            for outcome, packets in counted.items():
                while (untold := packets - self._rows[number, outcome]) > 0:
                    self._add(_Part(number, outcome, min(untold, MAX_ROWS)))
        self._flush()

    def _add(self, part: _Part) -> None:
        self._parts.append(part)
        self._rows[part.flow, part.outcome] += part.rows
        self._held_rows += part.rows
        if self._held_rows >= _GROUP_ROWS:
            self._flush()

    def _flush(self) -> None:
        parts, self._parts, self._held_rows = self._parts, [], 0
        rows = np.array([part.rows for part in parts], np.intp)
        outcomes = words_column([part.outcome for part in parts])
        uniform = [self._setup.flow(part.flow).uniform_bytes or 0 for part in parts]
        self._file.append(
            {
                "flow": Column(np.array([part.flow for part in parts], np.int64).repeat(rows)),
                "arrival_slot": _joined([part.arrival_slots for part in parts], rows),
                "size_bytes": _joined([part.sizes for part in parts], rows, uniform),
                "delay_slots": _joined([part.delay_slots for part in parts], rows),
                "outcome": Column(outcomes.values.repeat(rows), outcomes.words),
            }
        )


def _joined(
    packed: list[bytes], rows: NDArray[np.intp], defaults: list[int] | None = None
) -> Column:
    """A part that lacks the column gets its default, or no value if that is 0."""
    is_packed = np.array([bool(each) for each in packed], bool).repeat(rows)
    values = np.array(defaults or [0] * len(packed), np.int64).repeat(rows)
    is_given = is_packed | (values > 0)
    values[is_packed] = unpack(b"".join(packed))
    return Column(values, is_given=is_given)
