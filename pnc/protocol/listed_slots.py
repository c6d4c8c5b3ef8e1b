"""A slot for each packet of a burst, as an order lists them: 32 bits each, from its start."""

import numpy as np
from numpy.typing import NDArray

_SLOT = np.dtype("<u4")


def pack_slots(slots: NDArray[np.int64]) -> bytes:
    return np.minimum(slots, 2**32 - 1).astype(_SLOT).tobytes()


def unpack_slots(packed: bytes, count: int) -> NDArray[np.int64]:
    """The first so many. If fewer are listed, the last one is repeated."""
    size = _SLOT.itemsize
    if len(packed) < count * size:
        packed += packed[-size:].ljust(size, b"\0") * count
    return np.frombuffer(packed, _SLOT, count).astype(np.int64)
