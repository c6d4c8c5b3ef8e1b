import numpy as np
import pytest

from pnc.protocol.histogram import Histogram


@pytest.mark.parametrize("scale", [20, 1e4, 1e12])
def test_percentiles_of_merged_histograms_are_within_0_8_percent_of_numpys(scale):
    values = np.random.default_rng(1).exponential(scale, 5000).astype(np.int64)
    merged = Histogram.of(values[:100]) + Histogram() + Histogram.of(values[100:])
    exact = np.percentile(values, [50, 90, 99], method="inverted_cdf")
    assert merged.percentiles(50, 90, 99) == pytest.approx(exact, rel=0.008)
    assert merged.largest == values.max()
