"""`mac.epsilon = "auto"`, by hand and against every fixed value."""

import tomllib

import pytest
from msgspec.structs import replace

from beamslot import InputError, dump_scenario, emulate, load_scenario, plan, simulate

LINKS = {"AB": 1, "AC": 4, "CB": 4, "DE": 2, "DC": 4, "CE": 4}


def room(epsilon, *flows):
    return {
        "node": [{"name": name} for name in "ABCDE"],
        "link": [{"between": list(ends), "packets_per_slot": n} for ends, n in LINKS.items()],
        "flow": [{"from": a, "to": b, "traffic": "batch", **keys} for (a, b), keys in flows],
        "mac": {"epsilon": epsilon},
    }


def test_it_splits_the_flow_that_gains_and_not_the_one_that_would_share_its_relay():
    flows = ("AB", {"packets": 40}), ("DE", {"packets": 20})
    # Directly, A needs 40 slots. Through C it needs 10 + 10, while D sends for 10 of them.
    # If D also went through C, that relay would be busy for 10 + 10 + 5 + 5.
    assert [plan(room(epsilon, *flows)).slots for epsilon in (0.0625, "auto", 100)] == [40, 20, 30]


@pytest.mark.parametrize(
    ("keys", "path"),
    [
        ({"packets": 8}, "ACB"),
        ({"packets": 2}, "AB"),  # 2 slots either way
        ({"packets": 8, "multipath": False}, "AB"),
        ({"packets": 1, "multipath": True}, "ACB"),
    ],
)
def test_a_tie_stays_direct_and_the_scenario_has_the_last_word(keys, path):
    (flow,) = simulate(room("auto", ("AB", keys))).flows
    assert [use.path for use in flow.paths] == [list(path)]


@pytest.mark.parametrize("seed", range(6))
def test_no_fixed_value_gives_a_shorter_frame(seed):
    def slots(epsilon):
        drawn = {"nodes": 8, "flows": 5, "traffic": "batch", "packets": 40, "slow_flow_share": 0.5}
        scenario = load_scenario({"seed": seed, "room": drawn, "mac": {"epsilon": epsilon}})
        return plan(load_scenario(scenario, ["flow.*.multipath=unset"])).slots

    assert slots("auto") == min(slots(n / 10) for n in range(25))


def test_emulate_chooses_as_simulate_does():
    settings = {"mac.epsilon": "auto", "slots": 3000, "room.nodes": 5, "room.slow_flow_share": None}
    scenario = load_scenario("example:paper-room", settings)
    simulated = simulate(scenario)
    assert simulated.multipath_delivered > 0
    assert replace(emulate(scenario), host=simulated.host) == simulated


def test_the_word_is_stored_and_any_other_is_refused():
    assert tomllib.loads(dump_scenario(room("Auto")))["mac"]["epsilon"] == "auto"
    with pytest.raises(InputError, match=r'mac.epsilon: cannot be "best"; .* or "auto"'):
        load_scenario(room("best"))
