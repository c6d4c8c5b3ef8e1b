from statistics import fmean

import pytest

from beamslot.sweep.intervals import estimate_mean, jackknife, student_t


@pytest.mark.parametrize(
    ("degrees", "printed"),
    [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (19, 2.093), (30, 2.042), (1000, 1.962)],
)
def test_t_agrees_with_printed_tables(degrees, printed):
    assert student_t(degrees) == pytest.approx(printed, abs=5e-4)


def test_interval_of_a_mean():
    # s = 2, so the margin is 4.303 × 2 / √3.
    found = estimate_mean([2, 4, 6])
    assert (found.low, found.mean, found.high) == pytest.approx((-0.968, 4, 8.968), abs=1e-3)


def test_one_sample_has_no_interval():
    assert estimate_mean([3]).low is None
    assert jackknife(fmean, [3]).high is None


def test_jackknife_of_a_mean_is_the_usual_interval():
    values = [1, 5, 2, 9, 4]
    assert jackknife(fmean, values) == pytest.approx(estimate_mean(values))
