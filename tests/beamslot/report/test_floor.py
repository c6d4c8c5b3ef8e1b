import math

import pytest

from beamslot import load_scenario
from beamslot.report.floor import Floor, extent
from beamslot.report.frames import make_film
from beamslot.results.result import Event
from beamslot.results.trace import Plan, PlannedLink, PlannedPairing


def floor_of(source, settings=(), events=()):
    scenario = load_scenario(source, settings)
    return Floor(scenario.names, scenario, events)


def test_live_events_join_the_scenarios():
    floor = floor_of(
        "example:blocked-room",
        events=[
            Event(50, "move", ["desk"], [2.0, 1.0, 0.0], live=True),
            Event(60, "lost", ["shelf"], live=True),
            Event(70, "block", ["desk", "tv"], live=True),
            Event(80, "rejoined", ["shelf"], live=True),
            Event(10_000, "block", ["laptop", "tv"]),
            Event(12_000, "unblock", ["tv", "laptop"], live=True),
        ],
    )
    assert [floor.at(slot).points[3] for slot in (49, 50)] == [(3.5, 2.5), (2, 1)]
    assert [floor.at(slot).lost for slot in (59, 60, 80)] == [[], [2], []]
    assert [floor.at(slot).blocked for slot in (69, 70, 10_000, 12_000)] == [
        [],
        [(1, 3)],
        [(0, 1), (1, 3)],
        [(1, 3)],
    ]


def test_a_walker_is_where_the_slot_says_and_a_far_wall_does_not_shrink_the_room():
    obstacles = [{"person": [[2, 0], [2, 9]], "speed_m_s": 2}, {"wall": [[0, 7], [9000, 7]]}]
    room = floor_of("example:blocked-room", {"obstacle": obstacles}).at(200_000)  # 1 s
    wall, person = room.obstacles
    assert wall.points == [(0, 7), (9000, 7)]
    assert (*person.points[0], person.radius_m) == pytest.approx((2, 2, 0.25))
    left, right, bottom, top = extent([room])
    assert left < 0 and 6 < right < 15 and bottom < 1.75 and top > 7


def test_the_worked_example_is_laid_out_as_a_ring_of_its_two_relay_paths():
    floor = floor_of("example:worked-example")
    points = dict(zip(floor.names, floor.at(0).points, strict=True))
    ring = "".join(sorted(points, key=lambda name: math.atan2(*points[name])))
    assert floor.schematic and floor.beamwidth_deg is None
    assert "ACEBFD" in ring * 2 or "ADFBEC" in ring * 2


def test_a_relay_is_drawn_between_its_two_ends():
    (a_x, _), (b_x, _), (relay_x, _) = floor_of("example:relay-lab").at(0).points
    assert a_x < relay_x < b_x


@pytest.mark.parametrize(
    ("max_beams", "starts", "steps"), [(40, [0, 1, 2, 3], 10), (39, [0, 2], 10), (7, [0], 7)]
)
def test_frames_are_thinned_before_one_is_cut(max_beams, starts, steps):
    pairings = [PlannedPairing(3, [PlannedLink("A", "B", 0, ["A", "B"], 3, 3)])] * 10
    plans = [Plan(start_slot=n, slots=48, guard_slots=2, pairings=pairings) for n in range(4)]
    film = make_film(floor_of("example:worked-example"), plans, 40, max_beams)
    assert [frame.start_slot for frame in film.frames] == starts
    assert [step.offset_slots for step in film.frames[0].steps] == list(range(0, 5 * steps, 5))
    assert film.frames[0].pairings == 10
