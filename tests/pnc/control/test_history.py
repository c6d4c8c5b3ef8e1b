from itertools import pairwise

from pnc.control.history import Thinned


def test_what_is_kept_is_bounded_and_spread_over_the_whole_run():
    kept = Thinned(limit=16, step=1)
    for slot in range(0, 50_000, 997):
        kept.add(slot, slot)
    assert 8 <= len(kept.items) <= 16
    assert max(b - a for a, b in pairwise([*kept.items, 50_000])) < 50_000 / 8


def test_thinning_can_keep_a_peak():
    kept = Thinned(limit=4, step=1, merge=max)
    for slot in range(1000):
        kept.add(slot, 99 if slot == 77 else 1)
    assert kept.items == [99, 1, 1, 1]
