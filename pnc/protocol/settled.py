"""How the packets of a recorded run travel from the agents to the PNC."""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Ahead, FlowTally, Record, Report, Settled, Status

DELIVERED, QUEUED = "delivered", "queued"
"""The outcomes that are not the reason of a drop."""
MAX_ROWS = 65_536
_MOST_BYTES_IN_A_TALLY = 4 * 2**20
_COLUMNS = 3
_NUMBER = np.dtype("<i8")


def pack(column: NDArray[np.int64]) -> bytes:
    return column.astype(_NUMBER, copy=False).tobytes()


def unpack(column: bytes) -> NDArray[np.int64]:
    return np.frombuffer(column, _NUMBER)


def check_settled(settled: Settled) -> None:
    length = len(settled.arrival_slots)
    delays_length = length if settled.outcome == DELIVERED else 0
    if (
        length % _NUMBER.itemsize
        or len(settled.sizes) not in (0, length)
        or len(settled.delay_slots) != delays_length
    ):
        raise PeerError("a record of packets whose columns differ in length")


def within_limit(message: Record) -> Iterator[Record]:
    """The message, after an `Ahead` for each part of its packets if they would make it too long."""
    if type(message) is Report and message.tally and _are_too_long(message.tally):
        yield from as_ahead(message.tally)
        message = replace(message, tally=_without_packets(message.tally))
    elif type(message) is Status and _are_too_long(message.flows):
        yield from as_ahead(message.flows)
        message = replace(message, flows=_without_packets(message.flows))
    yield message


def as_ahead(tallies: Iterable[FlowTally]) -> list[Ahead]:
    """The packets that these tallies bring."""
    return [Ahead(tally.flow, settled) for tally in tallies for settled in tally.settled]


def _are_too_long(tallies: Iterable[FlowTally]) -> bool:
    column_bytes = sum(len(each.arrival_slots) for tally in tallies for each in tally.settled)
    return _COLUMNS * column_bytes > _MOST_BYTES_IN_A_TALLY


def _without_packets(tallies: Iterable[FlowTally]) -> tuple[FlowTally, ...]:
    return tuple(replace(tally, settled=()) for tally in tallies)
