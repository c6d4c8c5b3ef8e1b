"""Rooms that change during a run, in one process and in many."""

import struct

from beamslot import emulate, load_scenario, simulate
from tests.results import without_host
from tests.small_rooms import qd_json, ray, write_codebook, write_scenario

CUT_SLOT, MENDED_SLOT = 10_000, 20_000


def in_both_drivers(scenario, folder):
    """The result, which must not depend on the driver. Nor may any frame's schedule."""
    one = simulate(scenario, air_capture=folder / "one.pcap")
    many = emulate(scenario, air_capture=folder / "many.pcap")
    assert without_host(many) == without_host(one)
    assert (folder / "many.pcap").read_bytes() == (folder / "one.pcap").read_bytes()
    return one


def poll_slots(air_capture):
    data, at = air_capture.read_bytes(), 24
    while at < len(data):
        (size,) = struct.unpack_from("<I", data, at + 8)
        yield struct.unpack_from("<Q", data, at + 16 + 12 + 10)[0] // 5  # the beacon's timestamp
        at += 16 + size


def blocked_room(scheduler, slots=30_000):
    return load_scenario("example:blocked-room", {"mac.scheduler": scheduler, "slots": slots})


def flow(source="A", destination="B"):
    return {"from": source, "to": destination, "traffic": "poisson", "rate_gbps": 1.4}


def test_mpmh_routes_round_a_blockage_within_two_frames(tmp_path):
    whole = in_both_drivers(blocked_room("mpmh"), tmp_path)
    assert whole.delivered > 0.95 * whole.offered
    # The frame on air at the cut is the first. The next poll after it ends the second.
    second_ends = [slot for slot in poll_slots(tmp_path / "one.pcap") if slot > CUT_SLOT][1]
    cut, recovered = (simulate(blocked_room("mpmh", slots)) for slots in (CUT_SLOT, second_ends))
    assert recovered.delivered > cut.delivered
    assert {len(use.path) for use in recovered.flows[0].paths} == {2, 3}
    assert recovered.dropped == whole.dropped


def test_fdmac_delivers_nothing_while_its_link_is_cut(tmp_path):
    whole = in_both_drivers(blocked_room("fdmac"), tmp_path)
    cut, mended = (simulate(blocked_room("fdmac", slots)) for slots in (CUT_SLOT, MENDED_SLOT))
    assert 0 < cut.delivered == mended.delivered < whole.delivered


def test_walls_walkers_moves_and_movement_files_act_alike_in_both_drivers(tmp_path):
    (tmp_path / "moves").write_text(
        '$node_(2) set X_ 2\n$node_(2) set Y_ 1\n$ns_ at 0.02 "$node_(2) setdest 2 90 1000"\n'
    )
    tables = {
        "slots": 6000,
        "mac": {"poll_slots": 30},  # few and long frames, so that changes fall inside them
        "phy": {"motion_step_slots": 100, "rates": "802.11ad"},
        "mobility": {"file": "moves"},
        "obstacle": [
            {"person": [[2, -1], [2, 0]], "speed_m_s": 150},  # stands in the way from slot 1000
            {"wall": [[0, -2], [4, -2]]},
        ],
        "event": [{"at_slot": 5000, "move": "B", "position": [1, 0]}],
        "flow": [flow()],
    }
    scenario = load_scenario(write_scenario(tmp_path, [0, 0], [4, 0], None, **tables))
    result = in_both_drivers(scenario, tmp_path)
    assert {"".join(use.path) for use in result.flows[0].paths} == {"AB", "ACB"}
    assert set(result.dropped) == {"blocked", "sinr"}  # by the person, and as the relay recedes


def test_a_ray_trace_acts_alike_in_both_drivers(tmp_path):
    write_codebook(tmp_path / "book")
    steps = [[ray(-70, 0, 180)], [], [ray(-80, 180, 0)]]
    (tmp_path / "qd.json").write_text(qd_json({(0, 1): steps}))
    phy = {"qd_trace": "qd.json", "qd_step_s": 0.005, "patterns": "book"}
    tables = {"slots": 3000, "mac": {"poll_slots": 30}, "phy": phy, "flow": [flow()]}
    scenario = load_scenario(write_scenario(tmp_path, None, None, **tables))
    result = in_both_drivers(scenario, tmp_path)
    assert not [slot for slot in poll_slots(tmp_path / "one.pcap") if 1000 <= slot < 2000]
    assert result.delivered > 1500  # the first step alone offers 875
