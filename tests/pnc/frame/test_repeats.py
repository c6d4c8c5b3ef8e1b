import pytest

from beamslot import load_scenario, simulate
from pnc.schedulers.mpmh import Mpmh


class AskedEachTime(Mpmh):
    asked = 0

    def schedule(self, problem):
        type(self).asked += 1
        return super().schedule(problem)


class Repeatable(AskedEachTime):
    repeatable = True


def run(scheduler, **more):
    """One packet every ten slots, over a link that is cut for a while. R relays meanwhile."""
    scheduler.asked = 0
    document = {
        "slots": 3000,
        "mac": {"scheduler": scheduler},
        "node": [{"name": name} for name in "ABR"],
        "link": [{"between": list(ends), "packets_per_slot": 1} for ends in ("AB", "AR", "RB")],
        "flow": [{"from": "A", "to": "B", "traffic": "constant", "rate_gbps": 0.16}],
        **more,
    }
    return simulate(document)


def test_a_frame_that_recurs_is_asked_for_once():
    assert (run(Repeatable).frames, Repeatable.asked) == (300, 1)


def test_a_subclass_does_not_inherit_the_promise():
    assert (run(AskedEachTime).frames, AskedEachTime.asked) == (300, 300)


def test_no_schedule_outlives_the_room_that_it_was_made_for():
    event = [{"at_slot": 1000, "block": ["A", "B"]}, {"at_slot": 2000, "unblock": ["A", "B"]}]
    (flow,) = run(Repeatable, event=event).flows
    assert {"".join(use.path): use.packets for use in flow.paths} == {"AB": 200, "ARB": 100}
    assert (flow.delivered, flow.dropped) == (300, {})


@pytest.mark.parametrize(
    ("settings", "frames", "delivered", "delay_sum_slots"),
    [
        ({"room.load": 1}, 123, 1547, 18_416),
        ({"room.load": 1, "phy.interference": "sinr", "seed": 2}, 96, 1501, 22_809),
        ({"room.load": 0.5, "mac.scheduler": "fdmac", "seed": 3}, 233, 754, 5189),
    ],
)
def test_light_load_gives_the_figures_of_0_1_0(settings, frames, delivered, delay_sum_slots):
    """That release planned and checked every frame afresh."""
    result = simulate(load_scenario("example:paper-room", {"slots": 1200, **settings}))
    assert (result.frames, result.delivered) == (frames, delivered)
    assert result.mean_delay_slots == pytest.approx(delay_sum_slots / delivered)
