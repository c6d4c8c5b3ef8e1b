"""A histogram of whole numbers whose size does not grow with how many it has seen.

Values below 128 have a bin each. Above, each doubling has 64 bins, so a bin's middle is within
0.8 % of every value in it.
"""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from pnc.protocol.setup import MAX_SLOT, Slot

_BINS_PER_DOUBLING = 64
_MAX_BINS = _BINS_PER_DOUBLING * (MAX_SLOT.bit_length() - 5)


class Histogram(Struct, frozen=True, array_like=True):
    packed_counts: Annotated[bytes, Meta(max_length=8 * _MAX_BINS)] = b""
    largest: Slot = 0

    def __post_init__(self) -> None:
        if len(self.packed_counts) % 8:
            raise ValueError("histogram counts are 8 bytes each")

    @classmethod
    def of(cls, values: NDArray[np.int64]) -> "Histogram":
        """Negative values count as 0."""
        if not len(values):
            return cls()
        bins, largest = np.maximum(values, 0), max(values.item(values.argmax()), 0)
        if largest >= 2 * _BINS_PER_DOUBLING:
            values = np.minimum(bins, MAX_SLOT)
            shift = np.maximum(np.frexp(values)[1] - 7, 0)
            bins = shift * _BINS_PER_DOUBLING + (values >> shift)
        return cls(np.bincount(bins).astype("<i8", copy=False).tobytes(), min(largest, MAX_SLOT))

    @property
    def counts(self) -> NDArray[np.uint64]:
        return np.frombuffer(self.packed_counts, "<u8")

    def __add__(self, other: "Histogram") -> "Histogram":
        short, long = sorted((self.counts, other.counts), key=len)
        total = long.copy()
        total[: len(short)] += short
        return Histogram(total.tobytes(), max(self.largest, other.largest))

    def bins(self) -> list[tuple[float, int]]:
        """(middle, count) of each bin that is not empty."""
        counts = self.counts
        return [(self._middle(index), counts.item(index)) for index in counts.nonzero()[0].tolist()]

    def percentiles(self, *percents: float) -> list[float]:
        """Nearest-rank percentiles, or an empty list if there are no values."""
        running = self.counts.cumsum(dtype=float)
        total = running.item(-1) if len(running) else 0
        if not total:
            return []
        ranks = [min(max(math.ceil(total * percent / 100), 1), total) for percent in percents]
        return [self._middle(index) for index in running.searchsorted(ranks).tolist()]

    def _middle(self, index: int) -> float:
        shift = max(index // _BINS_PER_DOUBLING - 1, 0)
        lowest = (index - shift * _BINS_PER_DOUBLING) << shift
        return float(min(lowest + ((1 << shift) - 1) / 2, self.largest))
