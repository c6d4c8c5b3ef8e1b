import numpy as np
import pytest

from phy_model.scenes.motion import Track
from phy_model.scenes.obstacles import Box, Cylinder, Wall

PERSON = Cylinder(centre=(2, 0), radius_m=0.25, top_m=1.8)
WALL = Wall(start=(2, -1), end=(2, 1))
TABLE = Box(low=(1, -1), high=(3, 1), base_m=0.7, top_m=0.8)


@pytest.mark.parametrize(
    ("shape", "start", "end", "cut"),
    [
        (PERSON, (0, 0, 0), (4, 0, 0), True),
        (PERSON, (0, 0.24, 1), (4, 0.24, 1), True),
        (PERSON, (0, 0.26, 1), (4, 0.26, 1), False),
        (PERSON, (0, 0, 1), (1.7, 0, 1), False),  # ends short of them
        (PERSON, (0, 0, 2), (4, 0, 2), False),  # overhead
        (PERSON, (0, 0, 3), (4, 0, 1), False),  # 1.875 m high where it leaves their circle
        (PERSON, (0, 0, 3), (4, 0, 0.8), True),  # 1.76 m
        (PERSON, (2, 0, 3), (2, 0, 1), True),  # straight down onto them
        (WALL, (0, 0, 5), (4, 0, 5), True),
        (WALL, (0, 1, 0), (4, 1, 0), True),  # its very end
        (WALL, (0, 1.01, 0), (4, 1.01, 0), False),
        (WALL, (2, 0, 1), (4, 0, 1), False),  # a node on the wall
        (WALL, (2, -3, 1), (2, 3, 1), False),  # along it
        (TABLE, (0, 0, 0.75), (4, 0, 0.75), True),
        (TABLE, (0, 0, 0.3), (4, 0, 0.3), False),  # under it
        (TABLE, (1.5, 0, 0.8), (2.5, 0, 0.8), False),  # two nodes on it
        (TABLE, (2, 0, 0.8), (2, 0.5, 0), True),  # from its top to the floor
        (TABLE, (0, 1, 0.75), (4, 1, 0.75), False),  # along its side
    ],
)
def test_a_shape_cuts_the_lines_through_it(shape, start, end, cut):
    ends = np.array([start, end], dtype=float)
    assert shape.cuts(ends, ends[::-1]).tolist() == [cut, cut]


def test_cuts_agree_with_stepping_along_each_line():
    starts, ends = np.random.default_rng(1).uniform((0, -2, 0), (4, 2, 2.5), (2, 300, 3))
    x, y, z = np.moveaxis(np.linspace(starts, ends, 5000), 2, 0)
    in_person = (np.hypot(x - 2, y) < 0.25) & (z < 1.8)
    in_table = (abs(x - 2) < 1) & (abs(y) < 1) & (abs(z - 0.75) < 0.05)
    through_wall = ((x[1:] < 2) != (x[:-1] < 2)) & (abs(y[1:]) < 1)
    for shape, inside in ((PERSON, in_person), (TABLE, in_table), (WALL, through_wall)):
        assert 20 < inside.any(axis=0).sum() < 280
        assert shape.cuts(starts, ends).tolist() == inside.any(axis=0).tolist()


def test_a_walk_waits_goes_and_stays_or_repeats():
    path = [(0, 0, 0), (4, 0, 0), (4, 2, 0)]
    once, to_and_fro = (Track.walk(path, 2, 1, repeats) for repeats in (False, True))
    assert [once.at(s)[:2] for s in (0, 2, 3.5, 9)] == [(0, 0), (2, 0), (4, 1), (4, 2)]
    assert [to_and_fro.at(s)[:2] for s in (5, 7, 8)] == [(4, 0), (0, 0), (2, 0)]
    lap = Track.walk([(0, 0, 0), (4, 0, 0), (4, 3, 0), (0, 0, 0)], 1, 0, True)
    assert lap.at(13) == (1, 0, 0)
