"""The Gymnasium environment: its contract, its actions by hand, and what a reset leaves behind."""

import gc
import re
import runpy
import subprocess
import sys
import threading
import tracemalloc
import weakref
from pathlib import Path

import gymnasium
import numpy as np
import psutil
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from msgspec.structs import replace

from beamslot import InputError, RunError, load_scenario, simulate
from beamslot.gym import PiconetEnv

ROOM = {"slots": 400, "room": {"nodes": 6, "flows": 4, "load": 2}}
STAR = {
    "node": [{"name": name} for name in "ABC"],
    "link": [{"between": ["A", leaf], "packets_per_slot": 1} for leaf in "BC"],
    "flow": [
        {"from": "A", "to": "B", "traffic": "batch", "packets": 2},
        {"from": "A", "to": "C", "traffic": "batch", "packets": 4},
    ],
}


def steps(env, seed):
    """All that an episode returns, under actions that follow from the seed."""
    actions = np.random.default_rng(seed)
    yield env.reset(seed=seed)
    while not env.simulation.ended:
        yield env.step(actions.uniform(-1, 1, env.action_space.shape))


def same(first, second):
    return data_equivalence(tuple(first), tuple(second), exact=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", [ROOM, "example:blocked-room"])
def test_gymnasiums_checker_passes(scenario):
    check_env(gymnasium.make("beamslot/Piconet-v0", scenario=scenario).unwrapped)


def test_the_observation_of_the_worked_example():
    seen, info = PiconetEnv("example:worked-example").reset(seed=3)
    assert info == {"slot": 0, "seed": 3}
    assert seen.pop("link_gbps")[0] == pytest.approx(
        [0, 1.6, 8, 9.6, 0, 0]
    )  # 1.6 for each packet a slot
    assert {key: value.tolist() for key, value in seen.items()} == {
        "backlog_packets": [18],
        "backlog_bytes": [18_000],
        "age_slots": [0],
        "direct_gbps": [pytest.approx(1.6)],
        "source": [0],
        "destination": [1],
    }


@pytest.mark.parametrize(("split", "slots"), [(1, 3 + 10), (0, 3 + 18)])
def test_the_second_number_splits_a_flow(split, slots):
    env = PiconetEnv("example:worked-example")
    env.reset()
    _, reward, terminated, truncated, info = env.step([[0, split]])
    assert (reward, terminated, truncated) == (pytest.approx(18 * 0.008), True, False)
    assert info["slot"] == slots


@pytest.mark.parametrize(
    ("priorities", "delay_sums", "ages"),
    [
        ((0.9, 0.1), [4 + 5, 6 + 7 + 8 + 9], [0, 0]),
        ((0.1, 0.9), [8 + 9, 4 + 5 + 6 + 7], [0, 0]),
        ((-0.1, 0.0), [0, 4 + 5 + 6 + 7], [7, 0]),
        ((-0.1, -0.9), [4 + 5, 0], [0, 5]),
    ],
)
def test_a_higher_priority_goes_first_and_a_negative_one_waits(priorities, delay_sums, ages):
    outcomes = []
    env = PiconetEnv(STAR, reward=lambda outcome: outcomes.append(outcome) or 0)
    env.reset()
    seen, *_ = env.step([[priority, 0] for priority in priorities])
    assert (outcomes[0].delay_sum_slots.tolist(), seen["age_slots"].tolist()) == (delay_sums, ages)


@pytest.mark.parametrize("split", [False, True])
def test_equal_priorities_give_the_result_of_mpmh(split):
    scenario = load_scenario("example:paper-room", {"slots": 5000, "seed": 7})
    env = PiconetEnv(scenario, frames_per_step=3)
    env.reset(seed=7)
    megabits, truncated = 0, False
    while not truncated:
        _, reward, _, truncated, _ = env.step([[0.5, split]] * 10)
        megabits += reward
    expected = simulate(load_scenario(scenario, {"flow.*.multipath": split}))
    result = env.simulation.result()
    assert [replace(flow, multipath=split) for flow in result.flows] == expected.flows
    assert megabits == pytest.approx(expected.delivered * 0.008)


@pytest.mark.parametrize(
    "settings",
    [
        {"phy.interference": "sinr", "phy.beamwidth_deg": 120, "mac.guard_slots": 1},
        {"room.size": [40, 40], "mac.delay_threshold_slots": 200},  # some flows have no route
        {"flow.*.multipath": False, "mac.overload": "proportional"},
        {"phy.timing": "802.11ad", "phy.rates": "802.11ad"},
    ],
)
def test_any_action_is_carried_out_and_the_outcomes_add_up_to_the_result(settings):
    outcomes = []
    busy = {"slots": 1500, "room.load": 6, "mac.max_frame_slots": 100}
    scenario = load_scenario(ROOM, busy | settings)
    env = PiconetEnv(scenario, reward=lambda outcome: outcomes.append(outcome) or 0)
    for seed in range(4):
        outcomes.clear()
        assert all(seen in env.observation_space for seen, *_ in steps(env, seed))
        result = env.simulation.result()
        assert result.status == "complete" and sum(each.slots for each in outcomes) == 1500
        assert sum(each.delivered.sum() for each in outcomes) == result.delivered
        assert sum(each.dropped.sum() for each in outcomes) == sum(result.dropped.values())


def test_a_seed_repeats_whatever_was_done_before():
    env, expected = PiconetEnv(ROOM), list(steps(PiconetEnv(ROOM), 5))
    seen, _ = env.reset(seed=5)
    seen["link_gbps"][:] = 0
    env.simulation.move("n1", [100, 100])
    env.step(np.ones((4, 2)))
    assert same(steps(env, 5), expected)
    assert not same(steps(env, 6), expected)


def test_resets_without_a_seed_give_new_rooms_in_an_order_that_repeats():
    def seeds(env):
        return [env.reset(seed=seed)[1]["seed"] for seed in (5, None, None)]

    drawn = seeds(PiconetEnv(ROOM))
    assert drawn == seeds(PiconetEnv(ROOM)) and len(set(drawn)) == 3


def test_environments_that_take_turns_do_not_disturb_each_other():
    together = list(zip(*(steps(PiconetEnv(ROOM), seed) for seed in range(3)), strict=False))
    for seed, episode in enumerate(zip(*together, strict=True)):
        assert same(episode, list(steps(PiconetEnv(ROOM), seed))[: len(episode)])


def test_resets_leak_no_memory_descriptor_or_thread():
    env, process = PiconetEnv(ROOM), psutil.Process()

    def held_after(seeds):
        for seed in seeds:
            env.reset(seed=seed)
            env.step(np.ones((4, 2)))
        last = weakref.ref(env.simulation)
        env.close()
        gc.collect()
        assert last() is None
        return tracemalloc.get_traced_memory()[0], process.num_fds(), threading.active_count()

    held_after(range(3))
    tracemalloc.start()
    try:
        (early_bytes, *early), (late_bytes, *late) = map(held_after, (range(10), range(10, 50)))
    finally:
        tracemalloc.stop()
    assert late == early and late_bytes - early_bytes < 40 * 1000


def test_a_vector_is_the_same_in_one_process_and_in_several():
    def played(mode, **options):
        short = load_scenario(ROOM, {"slots": 100})
        envs = gymnasium.make_vec(
            "beamslot.gym:beamslot/Piconet-v0", 2, mode, options, scenario=short
        )
        try:
            envs.action_space.seed(0)
            return [envs.reset(seed=8), *(envs.step(envs.action_space.sample()) for _ in range(40))]
        finally:
            envs.close()

    in_one = played("sync")
    assert same(in_one, played("async", context="spawn"))
    assert in_one[0][1]["seed"].tolist() == [8, 9]
    assert {8, 9}.isdisjoint(in_one[-1][4]["seed"])  # both have gone on to new episodes


def divides(outcome):
    return 1 / len(outcome.frames[1:])


def test_a_reward_that_raises_is_named():
    with pytest.raises(RunError, match=r"reward divides failed: ZeroDivision.*test_gym.py, line"):
        list(steps(PiconetEnv(STAR, reward=divides), 0))


@pytest.mark.parametrize("value", [float("nan"), np.float32("inf"), None, "1", np.ones(2)])
def test_a_reward_that_is_no_finite_number_is_named(value):
    def odd(_):
        return value

    with pytest.raises(RunError, match=r"reward .*odd returned .*; return one finite number"):
        list(steps(PiconetEnv(STAR, reward=odd), 0))


@pytest.mark.parametrize("action", [[0, 0], [[0, np.nan], [0, 0]], "left", [[0], [0, 0]], None])
def test_a_bad_action_is_refused_and_the_episode_goes_on(action):
    env = PiconetEnv(STAR)
    env.reset()
    with pytest.raises(InputError, match=r"give finite numbers of shape \(2, 2\)"):
        env.step(action)
    assert env.step(np.zeros((2, 2)))[1] == pytest.approx(6 * 0.008)


def test_what_cannot_work_is_refused_with_a_remedy():
    with pytest.raises(gymnasium.error.ResetNeeded):
        PiconetEnv(STAR).step(np.zeros((2, 2)))
    with pytest.raises(InputError, match="no flow to schedule"):
        PiconetEnv(STAR | {"flow": []})
    with pytest.raises(InputError, match="frames_per_step cannot be 0"):
        PiconetEnv(STAR, frames_per_step=0)


def test_without_the_extra_the_core_runs_and_the_environment_says_how_to_get_it():
    program = (
        "import sys; sys.modules['gymnasium'] = None; import beamslot;"
        "print(beamslot.plan('example:worked-example').slots); beamslot.gym.PiconetEnv"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "10\n"
    assert re.search(r"beamslot.gym needs the extra 'gym'.*pip install .*\[gym\]", done.stderr)


def test_the_examples_search_beats_random_actions_on_new_rooms(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "search_policy.py"))
    gain, margin = re.search(r"random .* is (\S+) ± (\S+)", capsys.readouterr().out).groups()
    assert float(gain) > float(margin)
