"""What must hold in any room, whatever features it mixes. `$BEAMSLOT_TEST_ROOMS` asks for more."""

import os
from collections import Counter, defaultdict

import pytest
from msgspec.structs import replace

from beamslot import Simulation, load_run, load_scenario, simulate
from tests.mixed_rooms import DEFERRING, MixedRoom
from tests.scripted_clock import Piconet, jitter

SEEDS = range(int(os.environ.get("BEAMSLOT_TEST_ROOMS", 12)))


class Run:
    def __init__(self, seed, folder):
        self.scenario = load_scenario(MixedRoom(seed, folder).document)
        tables = ["packets", "frames", "transmissions", "links"]
        self.result = simulate(self.scenario, out=folder / "run", record=tables)
        self.stored = load_run(folder / "run")

    def notices_late_reports(self):
        """The wall clock reports a flow that has no route less often than the virtual one does."""
        scenario = self.scenario
        saturates = any(flow.traffic == "saturated" for flow in scenario.flows)
        return saturates or scenario.training or scenario.mac.scheduler in (DEFERRING, "pipelined")


@pytest.fixture(scope="module", params=SEEDS)
def run(request, tmp_path_factory):
    return Run(request.param, tmp_path_factory.mktemp("mixed"))


def without_host(result):
    return replace(result, host=None)


def test_every_packet_is_counted_once_and_has_its_row(run):
    assert run.result.status == "complete"
    packets = run.stored.table("packets")
    for number, flow in enumerate(run.result.flows):
        rows = packets[packets.flow == number]
        counts = Counter(flow.dropped, delivered=flow.delivered, queued=flow.queued)
        assert flow.offered == counts.total()
        assert Counter(rows.outcome) == counts
        delivered = rows[rows.outcome == "delivered"]
        duration_us = run.result.slots * run.result.slot_us
        assert flow.throughput_gbps == pytest.approx(
            delivered.size_bytes.sum() * 8e-3 / duration_us
        )
        if flow.delivered:
            assert delivered.delay_slots.mean() == pytest.approx(flow.mean_delay_slots)
            assert delivered.delay_slots.min() >= 4
            assert delivered.delay_slots.max() <= run.scenario.mac.delay_threshold_slots
            assert (delivered.arrival_slot + delivered.delay_slots).max() <= run.result.slots


def test_no_link_carries_more_than_its_rate(run):
    capacities = defaultdict(list)
    for link in run.stored.table("links").itertuples():
        capacities[link.sender, link.receiver].append((link.slot, link.capacity_gbps))
    poll_slots = run.stored.table("frames").start_slot.tolist()
    for sent in run.stored.table("transmissions").itertuples():
        rows = capacities[sent.sender, sent.receiver]
        gbps = [gbps for slot, gbps in rows if slot <= poll_slots[sent.frame]][-1]
        assert sent.size_bytes * 8e-3 <= gbps * sent.slots * run.result.slot_us * (1 + 1e-6)


def test_only_a_single_packet_makes_a_frame_longer_than_its_bound(run):
    frames = run.stored.table("frames")
    long = frames[frames.end_slot - frames.start_slot > run.scenario.mac.max_frame_slots]
    assert (long.packets == 1).all()
    assert (frames.start_slot.to_numpy()[1:] >= frames.end_slot.to_numpy()[:-1]).all()


def test_fair_sharing_gives_every_flow_with_a_route_a_turn(run):
    first_slots = run.stored.table("packets").groupby("flow").arrival_slot.min()
    early_slot = run.result.slots - 500 - run.scenario.mac.max_frame_slots
    for number, flow in enumerate(run.result.flows):
        has_waited = flow.offered and first_slots[number] < early_slot
        if run.result.overload == "fair" and has_waited and not flow.dropped:
            assert flow.paths


def test_no_node_is_on_air_for_longer_than_the_run(run):
    for node in run.result.energy.nodes:
        total_s = node.send_s + node.receive_s + node.idle_s
        assert total_s == pytest.approx(run.result.slots * run.result.slot_us / 1e6)


def test_stepping_gives_the_same_result(run):
    simulation = Simulation(run.scenario)
    frames = sum(1 for _ in iter(simulation.step, None))
    assert frames == run.result.frames
    assert without_host(simulation.result()) == without_host(run.result)


def test_the_stored_scenario_repeats_the_run(run):
    assert without_host(simulate(run.stored.scenario_path)) == without_host(run.result)


def test_a_slowed_run_gives_the_same_result(run, caplog):
    piconet = Piconet(run.scenario, jitter(0.4), slowdown=1000)
    assert (piconet.result.status, piconet.controller.idle_share) == ("complete", 0)
    if "has no route" in caplog.text and run.notices_late_reports():
        return
    assert piconet.result.flows == run.result.flows
    assert (piconet.result.frames, piconet.result.energy) == (run.result.frames, run.result.energy)


def test_a_late_host_loses_no_packet_from_the_count(run):
    result = Piconet(run.scenario, jitter(run.scenario.mac.max_frame_slots)).result
    assert (result.status, result.error) == ("complete", None)
    assert result.offered == result.delivered + sum(result.dropped.values()) + result.queued
