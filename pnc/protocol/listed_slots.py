"""A slot for each packet of a burst, as an order lists them: 32 bits each, from its start."""

import numpy as np
from numpy.typing import NDArray

_SLOT = np.dtype("<u4")


def pack_slots(slots: NDArray[np.int64]) -> bytes:
    return np.minimum(slots, 2**32 - 1).astype(_SLOT).tobytes()


def unpack_slots(packed: bytes) -> NDArray[np.int64]:
    return np.frombuffer(packed, _SLOT, len(packed) // _SLOT.itemsize).astype(np.int64)
