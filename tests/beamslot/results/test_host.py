import numpy as np
import pytest

from beamslot.results.host import lag_excess
from pnc.protocol.histogram import Histogram


@pytest.mark.parametrize(
    ("packets", "late", "late_ms", "slowdown", "kept_up"),
    [
        (0, 0, 0, 1, True),
        (50, 19, 10, 1, True),
        (50, 22, 10, 1, False),
        (10_000, 99, 10, 1, True),
        (10_000, 102, 10, 1, False),
        (10_000, 102, 10, 3, True),
        (10_000, 1, 101, 1, False),
    ],
)
def test_a_host_keeps_up_unless_many_packets_are_a_frame_late_or_one_is_twenty(
    packets, late, late_ms, slowdown, kept_up
):
    lag_us = np.array([300] * (packets - late) + [1000 * late_ms] * late, np.int64)
    assert (lag_excess(Histogram.of(lag_us), 5 * slowdown) <= 1) == kept_up
