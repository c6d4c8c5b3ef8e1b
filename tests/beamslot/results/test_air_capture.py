"""Air captures, as tshark decodes them."""

import json
import subprocess

import pytest

from beamslot import Phy
from beamslot.results.air_capture import AirCapture
from beamslot.results.trace import Plan, PlannedLink, PlannedPairing
from phy_model.errors import InputError
from tests.commands import run_json

pytestmark = pytest.mark.tools("tshark")

_ALLOCATION = ["src_id", "dest_id", "alloc_start", "block_duration"]


def decode(path, *fields):
    """For each beacon, the values of each field. Every one must be a sound 802.11ad beacon."""
    checks = ["_ws.malformed", "_ws.expert", "wlan.fc.type_subtype", "wlan_radio.phy"]
    options = [f"-e{field}" for field in (*checks, *fields)]
    command = ["tshark", "-n", "-r", path, "-Tfields", *options]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = [line.split("\t") for line in lines]
    assert {tuple(row[:4]) for row in rows} == {("", "", "0x0030", "9")}
    return [[cell.split(",") if cell else [] for cell in row[4:]] for row in rows]


def allocations(path):
    """For each beacon: the source, the destination, the start and the duration of each."""
    beacons = decode(path, *(f"wlan.ext_sched.{field}" for field in _ALLOCATION))
    return [[tuple(map(int, one)) for one in zip(*beacon, strict=True)] for beacon in beacons]


def pairing(slots, *hops, flow=0):
    return PlannedPairing(slots, [PlannedLink(*hop, flow, list(hop), 1, 1) for hop in hops])


def plan(*pairings, start_slot=0, guard_slots=0):
    slots = sum(each.slots for each in pairings) + guard_slots * max(len(pairings) - 1, 0)
    return Plan(
        start_slot=start_slot, slots=slots, guard_slots=guard_slots, pairings=list(pairings)
    )


@pytest.fixture
def captured(tmp_path):
    def write(*plans, names="ABCD", pnc_index=0, **phy):
        capture = AirCapture(
            tmp_path / "air.pcap", list(names), pnc_index, Phy(timing="802.11ad", **phy)
        )
        for each in plans:
            capture.write(each, each.start_slot + 3)
        capture.close()
        return tmp_path / "air.pcap"

    return write


def test_each_link_holds_its_pairing_and_the_pnc_is_station_0(captured):
    first = plan(pairing(4, "AB", "CD"), pairing(2, "BC"), guard_slots=1)
    path = captured(first, plan(start_slot=10), plan(pairing(1, "DA"), start_slot=13), pnc_index=2)
    assert allocations(path) == [
        [(1, 2, 15, 20), (0, 3, 15, 20), (2, 0, 40, 10)],
        [],
        [(3, 1, 80, 5)],
    ]


def test_a_run_s_capture_holds_every_frame_s_schedule(tmp_path):
    pcap, room = tmp_path / "air.pcap", ["example:paper-room", "--set", "slots=8000"]
    result = run_json("simulate", *room, "--out", tmp_path / "run", "--air-capture", pcap)
    trace = json.loads((tmp_path / "run/trace.json").read_text())
    beacons = allocations(pcap)
    assert len(beacons) == result["frames"] > 5
    for frame in trace["frames"]:
        expected, slot = [], frame["start_slot"] + 3
        for each in frame["pairings"]:
            for link in each["links"]:
                ends = [trace["nodes"].index(link[end]) for end in ("from", "to")]
                expected.append((*ends, 5 * slot, 5 * each["slots"]))
            slot += each["slots"]
        assert expected in beacons
    assert max(len(each["links"]) for each in trace["frames"][-1]["pairings"]) > 1


def test_a_beacon_has_its_frame_s_time_and_length(captured):
    path = captured(plan(pairing(997, "AB", flow=16), start_slot=300_000))
    expected = {
        "frame.time_epoch": "1.500000000",
        "wlan.fixed.timestamp": "1500000",
        "wlan.fixed.beacon": "5",  # 5000 µs in units of 1024
        "wlan.dmg_params.bss": "2",  # a PBSS
        "wlan.ext_sched.alloc_type": "0",  # a service period
        "wlan.ext_sched.alloc_id": "2",
        "wlan.ext_sched.num_blocks": "1",
    }
    assert decode(path, *expected) == [[[value] for value in expected.values()]]


@pytest.mark.parametrize(
    ("channel", "mhz"), [(1, "58320"), (2, "60480"), (4, "64800"), (6, "65535")]
)
def test_a_beacon_has_the_scenario_s_channel(captured, channel, mhz):
    path = captured(plan(pairing(1, "AB")), channel_number=channel)
    assert decode(path, "radiotap.channel.freq") == [[[mhz]]]


def test_an_element_holds_17_allocations(captured):
    path = captured(plan(*[pairing(1, "AB")] * 17), plan(*[pairing(1, "AB")] * 18))
    assert decode(path, "wlan.tag.length") == [[["8", "255"]], [["8", "255", "15"]]]


def test_a_long_pairing_is_split_and_its_start_wraps_with_the_tsf(captured):
    path = captured(plan(pairing(70_000, "AB"), start_slot=2**32 - 1003), slot_us=1.0)
    assert allocations(path) == [
        [(0, 1, 2**32 - 1000, 32767), (0, 1, 31767, 32767), (0, 1, 64534, 4466)]
    ]


def test_fractional_slots_round_without_drift(captured):
    path = captured(plan(*[pairing(1, "AB")] * 3), slot_us=2.4)  # 7.2, 9.6, 12.0, 14.4
    assert allocations(path) == [[(0, 1, 7, 3), (0, 1, 10, 2), (0, 1, 12, 2)]]


def test_a_huge_schedule_goes_on_in_further_beacons(captured):
    names = [f"n{number}" for number in range(254)]
    hops = list(zip(names[::2], names[1::2], strict=True))
    beacons = allocations(captured(plan(*[pairing(2, *hops)] * 40), names=names))
    assert [len(beacon) for beacon in beacons] == [510] * 9 + [490]
    expected = [(n, n + 1, 15 + 10 * k, 10) for k in range(40) for n in range(0, 254, 2)]
    assert [one for beacon in beacons for one in beacon] == expected


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=r"air\.pcap: cannot write"):
        AirCapture(tmp_path / "missing" / "air.pcap", ["A", "B"], 0, Phy())
