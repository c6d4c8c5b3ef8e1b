import random

import pytest

from beamslot import simulate
from pnc.control.virtual import VirtualController


def poll_every_slot(controller, frame, _):
    return frame.end_slot if frame and frame.orders else controller.slot + 1


@pytest.mark.parametrize("seed", range(150))
def test_skipping_idle_time_gives_what_polling_every_slot_does(linked, monkeypatch, seed):
    rng = random.Random(seed)
    links = {ends: rng.randint(1, 3) for ends in ("AB", "BC", "CD", rng.choice(["AC", "BD"]))}
    flows = [
        (rng.sample("ABCD", 2), {"traffic": "poisson", "rate_gbps": rng.choice([0.01, 0.03, 0.2])})
        for _ in range(2)
    ]
    event = []
    for ends in rng.sample(sorted(links), 2):
        cut = rng.randint(0, 200)
        event.append({"at_slot": cut, "block": list(ends)})
        event.append({"at_slot": cut + rng.randint(1, 200), "unblock": list(ends)})
    mac = {"delay_threshold_slots": rng.choice([20, 60]), "max_frame_slots": rng.choice([20, 1000])}
    scenario = linked(links, *flows, seed=seed, slots=600, event=event, mac=mac)
    skipping = simulate(scenario).flows
    monkeypatch.setattr(VirtualController, "_next_work", poll_every_slot)
    assert skipping == simulate(scenario).flows
