from pathlib import Path

import numpy as np
import pytest

from beamslot import ChannelModel, InputError, RunError, load_run, load_scenario, simulate
from beamslot.scenario.assemble import build_room
from tests.small_rooms import nodes, snr_db

EXAMPLE = f"{Path(__file__).parents[3] / 'examples' / 'side_lobes.py'}:SideLobes"
SQUARE = [0, 0], [1, 0], [1, -1], [2, -1]


def scenario_with(channel, places=SQUARE, event=(), **phy):
    flows = [{"from": a, "to": b, "traffic": "constant", "rate_gbps": 2} for a, b in ("AB", "CD")]
    tables = {"node": nodes(*places), "flow": flows, "event": event, "slots": 200}
    return load_scenario({**tables, "phy": {"channel": channel, **phy}})


def test_the_example_steepens_beyond_its_breakpoint():
    room = build_room(scenario_with(EXAMPLE, [[0, 0], [2, 0], [0, 5], [9, 9]]))
    # 68 + 21.7 log10(2), and 68 + 21.7 log10(4) + 35 log10(5 / 4), from a budget of 95.655 dB.
    assert [snr_db(room, 0, 1), snr_db(room, 0, 2)] == pytest.approx([21.123, 11.199], abs=0.001)


@pytest.mark.parametrize(
    ("keys", "gain_dbi"),
    [({}, -10), ({"options": {"side_lobe_db": 5}}, 5), ({"beamwidth_deg": 180}, 7)],
)
def test_the_examples_side_lobes_interfere(keys, gain_dbi):
    # C is 1 m from B, and each is at a right angle to the other's beam.
    state = build_room(scenario_with(EXAMPLE, **keys)).state_at(0)
    leaked_mw = state.interference_mw(state.link(2, 3), state.link(0, 1))
    assert leaked_mw == pytest.approx(10 ** ((5 + 2 * gain_dbi - 68) / 10))


def test_a_class_that_changes_nothing_gives_the_built_in_result():
    class Same(ChannelModel):
        pass

    own, built_in = (simulate(scenario_with(each)) for each in (Same, None))
    assert own.flows == built_in.flows and own.delivered > 0


def test_a_path_knows_its_ends_so_a_loss_may_differ_by_direction():
    class Uphill(ChannelModel):
        def path_loss_db(self, paths):
            heights_m = paths.positions_m[:, 2]
            return [70 + up for up in heights_m[paths.receivers] - heights_m[paths.senders]]

    room = build_room(scenario_with(Uphill, [[0, 0, 0], [1, 0, 3], [5, 5], [6, 6]]))
    assert [snr_db(room, 0, 1), snr_db(room, 1, 0)] == pytest.approx([22.655, 28.655], abs=0.001)


def test_a_beam_knows_its_aim_and_its_nodes_heading():
    class Panel(ChannelModel):
        def antenna_gain_dbi(self, beams):
            aim_deg = np.degrees(np.arctan2(beams.aims[:, 1], beams.aims[:, 0]))
            return beams.directions[:, 0] - np.abs(aim_deg - beams.heading_deg) / 10

    room = build_room(scenario_with(Panel, [{"position": [0, 0], "heading_deg": 30}, *SQUARE[1:]]))
    route = room.state_at(0).channel.route(0, 1)
    assert (route.tx_gain_dbi, route.rx_gain_dbi) == pytest.approx((1 - 3, -1 - 18))
    assert snr_db(room, 0, 1) == pytest.approx(7.655 - 21, abs=0.001)


@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("path_loss_db", lambda paths: 1 / 0, "raised ZeroDivisionError.*test_own_channel.py"),
        ("path_loss_db", lambda paths: paths.distance_m * np.nan, "returned nan"),
        ("path_loss_db", lambda paths: -paths.distance_m, "returned -1; a loss is 0 dB or more"),
        ("path_loss_db", lambda paths: paths.distance_m[1:], r"returned the shape \(11,\).*\(12,"),
        ("path_loss_db", lambda paths: None, "returned None"),
        ("path_loss_db", lambda paths: paths.distance_m * 1j, "returned .*real numbers"),
        ("antenna_gain_dbi", lambda beams: beams.aims, r"returned the shape \(16, 3\)"),
        ("antenna_gain_dbi", lambda beams: beams.off_axis_deg + np.inf, "returned inf"),
        ("path_loss_db", lambda paths: paths.positions_m.fill(0), "raised ValueError.*read-only"),
    ],
)
def test_a_faulty_channel_is_named(method, answer, message):
    faulty = type("Faulty", (ChannelModel,), {method: staticmethod(answer)})
    with pytest.raises(RunError, match=f"^the channel Faulty failed: {method} {message}"):
        simulate(scenario_with(faulty))


def test_a_channel_that_fails_later_leaves_the_results_so_far(tmp_path):
    class Near(ChannelModel):
        def path_loss_db(self, paths):
            return np.where(paths.distance_m < 50, 70, np.nan)

    move = {"at_slot": 100, "move": "D", "position": [99, 0]}
    with pytest.raises(RunError, match="the channel Near failed"):
        simulate(scenario_with(Near, event=[move]), out=tmp_path / "run")
    result = load_run(tmp_path / "run").result
    assert (result.status, result.delivered > 100) == ("failed", True)


@pytest.mark.parametrize(
    ("channel", "keys", "message"),
    [
        (dict, {}, "phy.channel: .*subclass of beamslot.ChannelModel"),
        ("free-space", {}, "phy.channel: .*file.py:Class"),
        (EXAMPLE, {"options": {"side_lobe": 3}}, 'phy.options.side_lobe: .*"side_lobe_db"'),
        (None, {"options": {"side_lobe_db": 3}}, "options needs channel"),
    ],
)
def test_a_channel_that_cannot_be_made_is_refused_by_its_key(channel, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(scenario_with(channel, **keys))
