from beamslot import load_scenario
from beamslot.running.parts import build_planner


def rates(true_room):
    table = true_room.state_at(0).bytes_per_slot
    return table[0][1], table[1][0]


def test_a_radio_link_needs_both_ends_and_ends_with_its_agents(caplog):
    true_room = build_planner(load_scenario("example:worked-example")).true_room
    true_room.set_radio(0, 1, 1.0)
    assert rates(true_room) == (0, 0)
    assert "give it a --radio with peer=A" in caplog.text
    true_room.set_radio(1, 0, 3.0)
    assert rates(true_room) == (500, 1500)
    for lost in True, False:
        true_room.set_lost(0, lost)
        true_room.set_lost(1, lost)
    assert rates(true_room) == (1000, 1000)
