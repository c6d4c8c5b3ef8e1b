"""Video, on-off, saturated and listed traffic, and a user's own source."""

import math
from pathlib import Path

import numpy as np
import pytest

import beamslot
from beamslot import Arrivals, InputError, RunError, Simulation, Source, load_scenario, simulate
from beamslot.scenario.assemble import build_setup
from beamslot.scenario.traffic import read_supplies
from node_agent.traffic.supplies import check_supplies
from pnc.protocol.setup import later_features
from tests.results import without_host

EXAMPLE = Path(__file__).parents[3] / "examples" / "web_pages.py"
WEB = {"traffic": f"{EXAMPLE}:WebPages", "rate_gbps": 0.2, "options": {"least_packets": 5}}
# A video frame of 20 packets every 100 slots. After 3 slots of control, the last takes 23.
VIDEO = {"traffic": "video", "rate_gbps": 0.32, "video_fps": 2000}
ON_OFF = {"traffic": "on-off", "rate_gbps": 0.8, "on_slots": 6, "off_slots": 14}


@pytest.fixture
def packets_of(tmp_path):
    def run(scenario):
        simulate(scenario, out=tmp_path / "run", overwrite=True, record=["packets"])
        return beamslot.load_run(tmp_path / "run").table("packets")

    return run


@pytest.mark.parametrize(("deadline", "on_time"), [(23, 10), (22, 0), ("115 us", 10)])
def test_a_video_frame_is_on_time_when_its_last_packet_is(linked, deadline, on_time):
    result = simulate(linked({"AB": 1}, ("AB", VIDEO | {"deadline_slots": deadline}), slots=1000))
    video = result.flows[0].video
    assert (result.offered, video.frames, video.on_time) == (200, 10, on_time)
    assert result.on_time_share == video.on_time_share == on_time / 10


@pytest.mark.parametrize(("slots", "frames", "on_time"), [(910, 9, 6), (930, 10, 7)])
def test_a_blockage_makes_video_frames_late_and_one_on_its_way_does_not_count(
    linked, slots, frames, on_time
):
    # The frame of slot 200 loses packets, that of 300 waits past its deadline of 100 slots, and
    # that of 400 leaves behind it from slot 470, so that it ends at 470 + 3 + 40.
    event = [{"at_slot": 210, "block": ["A", "B"]}, {"at_slot": 470, "unblock": ["A", "B"]}]
    video = simulate(linked({"AB": 1}, ("AB", VIDEO), slots=slots, event=event)).flows[0].video
    assert (video.frames, video.on_time) == (frames, on_time)


def test_video_frames_that_are_no_whole_number_of_slots_apart_are_told_apart(linked):
    flow = {"traffic": "video", "rate_gbps": 0.01, "start_slot": 7, "stop_slot": "1 s"}
    result = simulate(linked({"AB": 2}, ("AB", flow)))
    # 10 Mbit/s at 60 frames a second is 20.8 packets a frame.
    assert (result.offered, result.flows[0].video.on_time, result.on_time_share) == (60 * 21, 60, 1)


def test_on_off_traffic_sends_at_its_rate_while_it_is_on(linked, packets_of):
    fixed = linked({"AB": 1}, ("AB", ON_OFF | {"periods": "fixed", "start_slot": 1}), slots=50)
    assert list(packets_of(fixed).arrival_slot) == [1, 3, 5, 21, 23, 25, 41, 43, 45]

    flow = ON_OFF | {"on_slots": 200, "off_slots": 600, "rate_gbps": 0.16}
    cut = [{"at_slot": 0, "block": ["A", "B"]}]  # so that the run costs no frames
    slots = packets_of(linked({"AB": 1}, ("AB", flow), slots=2_000_000, event=cut)).arrival_slot
    assert len(slots) == pytest.approx(2_000_000 * 0.1 * 200 / 800, rel=0.07)
    pauses = np.diff(slots)[np.diff(slots) > 11] - 10
    # An exponential pause outlasts its mean with a chance of 1/e.
    assert np.mean(pauses > 600) == pytest.approx(1 / math.e, abs=0.04)


@pytest.mark.parametrize("packets_per_slot", [0.5, 4, 40])
def test_saturated_traffic_fills_its_link_and_loses_nothing(linked, packets_per_slot):
    result = simulate(
        linked({"AB": packets_per_slot}, ("AB", {"traffic": "saturated"}), slots=9000)
    )
    assert result.delivered == pytest.approx(9000 * 0.997 * packets_per_slot, rel=0.004)
    assert result.dropped == {}


def test_saturated_flows_share_a_node_and_stop_when_told(linked):
    flow = {"traffic": "saturated", "start_slot": 50, "stop_slot": 20_000}
    scenario = linked({"AB": 2, "AC": 2}, ("AB", flow), ("AC", flow))
    result = simulate(scenario)
    assert (result.queued, result.dropped, result.status) == (0, {}, "complete")
    assert result.fairness > 0.99 and 20_000 < result.slots < 23_000


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("time_s,size_bytes\n0.000015,1500\n0,64\n0.001,200\n", [64, 1500, 200]),
        (
            '"No.","Time","Length"\n"1","0","64"\n"2","1.5e-5","1500"\n"3","0.001","200"',
            [64, 1500, 200],
        ),
        ("Time (ms);Bytes\n0;64\n0,015;1500\n1;200\n", [64, 1500, 200]),
        ("slot\n0\n3\n200\n", [1000] * 3),
    ],
)
def test_a_csv_gives_each_packets_time_and_size(linked, packets_of, tmp_path, text, sizes):
    (tmp_path / "list.csv").write_text(text)
    flow = {"traffic": "csv", "file": "list.csv", "start_slot": 10}
    packets = packets_of(linked({"AC": 1, "CB": 1}, ("AB", flow)))
    assert list(packets.arrival_slot) == [10, 13, 210]
    assert (list(packets.size_bytes), set(packets.outcome)) == (sizes, {"delivered"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,size\n1,2\n", "the columns are 'when', 'size'"),
        ("time_s\n", "lists no packet"),
        ("time_s\n-1\n", "line 2: time_s is -1"),
        ("time_s,bytes\n1,0\n", "line 2: bytes is 0"),
        ("time_s,bytes\n1,1.5\n", "whole number"),
        ("time_s;bytes\n1;1,000\n", "no mark between thousands"),
        ("time_s\n1700000000\n", "looks like a date"),
    ],
)
def test_a_bad_csv_is_refused_by_line(linked, tmp_path, text, message):
    (tmp_path / "list.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        simulate(linked({"AB": 1}, ("AB", {"traffic": "csv", "file": "list.csv"})))


def test_a_listed_packet_that_802_11ad_cannot_carry_is_not_sent(linked, tmp_path):
    (tmp_path / "list.csv").write_text("slot,bytes\n0,9000\n")
    flow = {"traffic": "csv", "file": "list.csv"}
    with pytest.raises(RunError, match="the size 9000"):
        simulate(linked({"AB": 1}, ("AB", flow), phy={"timing": "802.11ad"}))


def test_a_source_that_cannot_be_made_leaves_an_earlier_run_in_place(linked, tmp_path):
    earlier = simulate("example:worked-example", out=tmp_path / "run")
    scenario = linked({"AB": 1}, ("AB", WEB | {"rate_gbps": 0}), slots=10)
    with pytest.raises(InputError, match="could not be made"):
        simulate(scenario, out=tmp_path / "run", overwrite=True)
    assert beamslot.load_run(tmp_path / "run").result == earlier


def test_the_example_source_has_its_flows_rate_and_is_the_one_in_the_docs(linked):
    result = simulate(linked({"AB": 4}, ("AB", WEB), slots=100_000))
    assert result.throughput_gbps == pytest.approx(0.2, rel=0.1)
    assert result.flows[0].traffic == WEB["traffic"]
    assert (
        f"```python\n{EXAMPLE.read_text()}```"
        in (EXAMPLE.parents[1] / "docs/traffic.md").read_text()
    )


def own(linked, kind, **keys):
    scenario = linked({"AB": 1}, ("AB", {"traffic": "saturated"}), slots=500)
    return load_scenario(scenario, {"flow.0": {"from": "A", "to": "B", "traffic": kind, **keys}})


def test_a_source_may_give_sizes_and_follow_its_queue(linked, packets_of):
    class StopAndWait(Source):
        def arrivals(self):
            yield Arrivals([0, 0.9], [100, 300])

        def top_up(self, slot, waiting, sent):
            return int(sent > 0 and slot < 10)

    packets = packets_of(own(linked, StopAndWait, sizes_vary=True))
    # Each frame has 3 slots of control and one of data.
    assert list(zip(packets.arrival_slot, packets.size_bytes, strict=True)) == [
        *((0, 100), (0, 300), (4, 1000), (8, 1000))
    ]


def raising():
    yield 1
    raise KeyError("page")


def never_moving():
    while True:
        yield np.zeros(1_000_000)[:0]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (raising, r"KeyError: 'page' \(.*test_traffic.py, line"),
        (lambda: [1, math.nan], "the time nan"),
        (lambda: [np.array([1, math.inf])], "the time inf"),
        (lambda: [-2], r"the time -2\.0"),
        (lambda: [5, 3], "the time 3 after 5"),
        (lambda: [np.ones((2, 2))], "a flat array"),
        (lambda: ["soon"], "'soon' as a time"),
        (lambda: [[1, [2]]], "a flat array"),
        (lambda: None, "arrivals returned None"),
        (lambda: [Arrivals([1, 2], [5, 6, 7])], "3 sizes for 2 times"),
        (lambda: [Arrivals(1, math.nan)], "the size nan"),
        (lambda: [Arrivals(1, -5)], "the size -5"),
        (never_moving, "does not get past slot 0"),
    ],
)
def test_a_faulty_source_ends_the_run_and_is_named(linked, monkeypatch, outputs, message):
    monkeypatch.setattr("node_agent.traffic.checked._MOST_YIELDS_IN_A_SLOT", 10)

    class Faulty(Source):
        def arrivals(self):
            return outputs()

    with pytest.raises(RunError, match=f"the source Faulty failed: .*{message}"):
        simulate(own(linked, Faulty, sizes_vary=True))


@pytest.mark.parametrize("count", [-1, 1.5, math.nan, None])
def test_a_faulty_top_up_is_named(linked, count):
    class Faulty(Source):
        def arrivals(self):
            return ()

        def top_up(self, slot, waiting, sent):
            return count

    with pytest.raises(RunError, match=f"the source Faulty failed: top_up returned {count}"):
        simulate(own(linked, Faulty))


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ({"traffic": "on_of"}, 'make it .*"on-off".*or your own'),
        ({"traffic": "saturated", "rate_gbps": 1}, "rate_gbps does not go with"),
        (VIDEO | {"video_fps": 1e6}, "more than one video frame a slot"),
        (VIDEO | {"rate_gbps": 0}, "video frames of 0 packets"),
        (WEB | {"options": {"shape": 1}}, "flow.0.options.shape: for WebPages: cannot be 1"),
        (WEB | {"rate_gbps": 0}, "WebPages could not be made: ValueError: give the flow a rate"),
    ],
)
@pytest.mark.parametrize("run", [simulate, beamslot.emulate])
def test_a_flow_that_cannot_run_is_refused_before_anything_starts(linked, run, flow, message):
    with pytest.raises(InputError, match=message):
        run(linked({"AB": 1}, ("AB", flow), slots=10))


@pytest.fixture
def every_kind(linked, tmp_path):
    rows = "".join(f"{slot},{64 + 37 * slot % 1400}\n" for slot in range(0, 1500, 9))
    (tmp_path / "list.csv").write_text(f"slot,size_bytes\n{rows}")
    return linked(
        {"AB": 4, "BC": 4},
        ("AB", VIDEO | {"deadline_slots": 120}),
        ("AC", {"traffic": "csv", "file": "list.csv"}),
        ("BA", ON_OFF),
        ("CA", WEB),
        ("CB", {"traffic": "saturated", "start_slot": 600}),
        slots=1500,
        mac={"max_frame_slots": 100},
    )


def test_every_kind_emulates_as_it_simulates(every_kind):
    assert without_host(beamslot.emulate(every_kind)) == without_host(simulate(every_kind))


def test_every_kind_runs_on_the_wall_clock(every_kind):
    paced = beamslot.emulate(every_kind, slowdown=200, one_process=True)
    assert paced.status == "complete"
    virtual = simulate(every_kind)
    assert [flow.offered for flow in paced.flows[:4]] == [
        flow.offered for flow in virtual.flows[:4]
    ]
    assert paced.flows[0].video.frames and all(flow.delivered for flow in paced.flows)


def test_old_agents_are_refused_each_new_kind_and_new_ones_are_told_what_to_pass(every_kind):
    setup, supplies = build_setup(every_kind), read_supplies(every_kind)
    assert later_features(setup) == [
        *("video traffic", "csv traffic", "on-off traffic", "a source class", "saturated traffic")
    ]
    with pytest.raises(InputError, match="pass --arrivals 1=FILE"):
        check_supplies(setup, 0, {})
    with pytest.raises(InputError, match=r"pass --source 3=FILE\.py:WebPages"):
        check_supplies(setup, 2, {3: supplies[3]._replace(class_name="Other")})
    with pytest.raises(InputError, match="--source: flow 3 is not a class flow from 'B'"):
        check_supplies(setup, 1, {3: supplies[3]})


def test_a_source_that_fails_in_its_agent_ends_an_emulation_by_name(linked, tmp_path):
    (tmp_path / "late.py").write_text(
        "import beamslot\nclass Late(beamslot.Source):\n"
        "    def arrivals(self):\n        yield from (5, 50)\n"
        "        yield 1 / 0\n"
    )
    with pytest.raises(RunError, match=r"the source Late failed: ZeroDivisionError.*line 5"):
        beamslot.emulate(linked({"AB": 1}, ("AB", {"traffic": "late.py:Late"}), slots=5000))


def test_a_stepped_run_can_change_a_flows_rate(linked):
    simulation = Simulation(
        linked({"AB": 1}, ("AB", {"traffic": "constant", "rate_gbps": 0}), slots=300)
    )
    simulation.run_until(99)
    assert simulation.set_rate(0, 0.16) == 100
    simulation.run_until(199)
    simulation.set_rate(0, np.float64(0.32))
    with pytest.raises(InputError, match="rate_gbps: cannot be -1"):
        simulation.set_rate(0, -1)
    result = simulation.run()
    assert result.offered == 10 + 20
    assert [(event.at_slot, event.setting) for event in result.events] == [
        *((100, {"rate_gbps": 0.16}), (200, {"rate_gbps": 0.32}))
    ]
