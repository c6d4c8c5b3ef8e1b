import random
from itertools import pairwise

import pytest

from pnc.schedulers.paths import select_paths, split_packets
from tests.pnc.rooms import A, B, C, D, E, F, all_paths, explicit, random_links, worked_example


def algorithm_1_literally(links, source, destination, max_hops):
    def rate(hop):
        return links.bytes_per_slot[hop[0]][hop[1]]

    def bottleneck(path):
        return min(pairwise(path), key=rate)

    candidates = all_paths(links, source, destination, max_hops)
    candidates = [p for p in candidates if rate(bottleneck(p)) >= rate((source, destination))]
    selected = []
    for path in sorted(candidates, key=lambda p: (-rate(bottleneck(p)), len(p), p)):
        if not any(
            set(pairwise(path)) & set(pairwise(other)) or {*bottleneck(path)} & {*bottleneck(other)}
            for other in selected
        ):
            selected.append(path)
    return selected


def test_the_worked_example_has_the_papers_three_paths():
    rates = worked_example().links.bytes_per_slot
    assert list(select_paths(rates, A, B, 3)) == [(A, C, E, B), (A, D, F, B), (A, B)]


@pytest.mark.parametrize("choices", [(0, 1, 2, 3, 4), (0, 0, 0, 1, 2, 2), (1, 2), range(30)])
def test_the_search_selects_what_listing_every_candidate_selects(choices):
    rng = random.Random(1)
    for _ in range(250):
        links = random_links(rng, rng.randint(2, 8), choices)
        ends, max_hops = rng.sample(range(links.nodes), 2), rng.randint(1, 7)
        expected = algorithm_1_literally(links, *ends, max_hops)
        assert list(select_paths(links.bytes_per_slot, *ends, max_hops)) == expected


def test_a_crowd_before_a_dead_end_is_not_searched_path_by_path():
    # Every one of 60^4 ways through the crowd tempts with the slow spur 61-62, and must come back.
    crowd = {(a, b): 4 for a in range(62) for b in range(a) if (a, b) != (61, 0)}
    links = explicit(64, crowd | {(61, 62): 1, (61, 63): 4})
    assert list(select_paths(links.bytes_per_slot, 0, 63, 8)) == [(0, 1, 61, 63)]


@pytest.mark.parametrize(
    ("packets", "weights", "expected"),
    [
        (18, [3, 2, 1], [9, 6, 3]),
        (4, [3, 2, 1], [2, 1, 1]),
        (3, [3, 2, 1], [2, 1, 0]),
        (3, [0.3, 0.2, 0.1], [2, 1, 0]),
        (1, [2, 2], [1, 0]),
    ],
)
def test_the_split_is_by_largest_remainder_with_ties_to_the_earlier(packets, weights, expected):
    assert split_packets(packets, weights) == expected
