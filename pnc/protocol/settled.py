"""How the packets of a recorded run travel from the agents to the PNC."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Ahead, FlowTally, Record, Report, Settled, Status

DELIVERED, QUEUED = "delivered", "queued"
"""The outcomes that are not the reason of a drop."""
MAX_ROWS = 65_536
_MOST_BYTES_IN_A_TALLY = 4 * 2**20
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
    key = "tally" if type(message) is Report else "flows" if type(message) is Status else None
    tallies: tuple[FlowTally, ...] = (key and getattr(message, key)) or ()
    parts = [(tally.flow, settled) for tally in tallies for settled in tally.settled]
    if key and 3 * sum(len(each.arrival_slots) for _, each in parts) > _MOST_BYTES_IN_A_TALLY:
        yield from (Ahead(flow, settled) for flow, settled in parts)
        message = replace(message, **{key: tuple(replace(each, settled=()) for each in tallies)})
    yield message
