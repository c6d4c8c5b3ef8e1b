from types import SimpleNamespace

import pytest

from beamslot.paper.claims import Change, Claim, compare
from beamslot.sweep.intervals import Estimate


def series(by_load):
    return {
        load: SimpleNamespace(by_seed=lambda _, values=values: values)
        for load, values in by_load.items()
    }


def test_the_change_of_means_is_not_the_mean_of_changes():
    # One room goes from 100 to 200 and the other stays at 300: 500 / 400, against (100 + 0) / 2.
    change = compare(series({5: {1: 200, 2: 300}}), series({5: {2: 300, 1: 100}}), "any", [5])
    assert (change.of_means.mean, change.per_room.mean) == pytest.approx((25, 50))
    assert (change.lowest, change.highest) == (0, 100)
    assert change.per_room.margin == pytest.approx(12.706 * 50, rel=1e-4)


def test_loads_weigh_equally_and_a_seed_without_its_pair_is_left_out():
    ours = series({4: {1: 5, 2: 99}, 5: {1: 1000}, 6: {1: 7}})
    baseline = series({4: {1: 10, 2: 1}, 5: {1: 1000, 2: 1}, 6: {1: 1}})
    assert compare(ours, baseline, "any", [4, 5]).of_means == (-25, None, 1)


@pytest.mark.parametrize(
    ("paper", "mean", "margin", "verdict"),
    [
        (-75, -70, 10, "agrees"),
        (-75, -40, 10, "smaller"),
        (-75, -90, 10, "larger"),
        (-75, 20, 10, "opposite"),
        (-75, -40, 50, "no clear effect"),
        (-75, -70, None, "too few seeds"),
        (None, -3, 1, "agrees"),
        (None, 0, 0, "no clear effect"),
    ],
)
def test_the_verdict_follows_the_interval(paper, mean, margin, verdict):
    estimate = Estimate(mean, margin, 20)
    claim = Claim("", "", "", "", [5], paper, -1, Change(estimate, estimate, 0, 0))
    assert claim.verdict == verdict
