"""The recorded tables, and results as DataFrames."""

import os
import signal
import sys

import pytest
from pandas.testing import assert_frame_equal

import beamslot
from beamslot import InputError, load_run, load_scenario, simulate
from beamslot.sweep import run_sweep
from node_agent.station.agent import Agent
from pnc.protocol import messages, settled
from pnc.protocol.packets import Burst, SizedPackets, numbers
from pnc.protocol.setup import FlowSetup, Setup
from tests.commands import run
from tests.results import without_host
from tests.waiting import wait_until

ALL = ["packets", "frames", "transmissions", "links"]
FLOOD = {"traffic": "poisson", "rate_gbps": 3}


def assert_adds_up(folder):
    """Returns the outcomes."""
    stored = load_run(folder)
    packets = stored.table("packets")
    assert len(packets) == stored.result.offered
    for number, flow in enumerate(stored.result.flows):
        own = packets[packets.flow == number]
        counted = {"delivered": flow.delivered, "queued": flow.queued, **flow.dropped}
        assert own.outcome.value_counts().to_dict() == {k: n for k, n in counted.items() if n}
        delivered = own[own.outcome == "delivered"]
        assert own.delay_slots.count() == delivered.delay_slots.count() == flow.delivered
        if flow.delivered:
            assert delivered.delay_slots.mean() == flow.mean_delay_slots
            gbps = delivered.size_bytes.sum() * 8e-3 / stored.result.slots / stored.result.slot_us
            assert gbps == pytest.approx(flow.throughput_gbps, rel=1e-12)
    assert packets.arrival_slot.isna().equals(packets.outcome == "agent_lost")
    return set(packets.outcome)


@pytest.fixture
def troubled(linked):
    """Overloaded, relayed, lossy, blocked for a while, and cut off within a frame."""
    scenario = linked(
        {"AB": 1, "BC": 2},
        *(("AC", FLOOD), ("BA", FLOOD | {"rate_gbps": 0.5}), ("CB", FLOOD | {"packet_bytes": 300})),
        slots=1013,
        event=[{"at_slot": 333, "block": ["A", "B"]}, {"at_slot": 600, "unblock": ["A", "B"]}],
        mac={"delay_threshold_slots": 120, "max_frame_slots": 50, "queue_packets": 400},
    )
    return load_scenario(scenario, {"link.B:C.loss": 0.05})


def test_the_packets_add_up_and_emulate_records_what_simulate_does(troubled, tmp_path):
    result = simulate(troubled, out=tmp_path / "s", record=ALL)
    assert without_host(result) == without_host(simulate(troubled))
    outcomes = assert_adds_up(tmp_path / "s")
    assert outcomes > {"delivered", "queued", "expired", "queue_full", "no_route", "blocked"}

    beamslot.emulate(troubled, out=tmp_path / "e", record=",".join(ALL))
    for name in ALL:
        assert_frame_equal(*(load_run(tmp_path / each).table(name) for each in "se"))


@pytest.mark.parametrize("settings", [{}, {"link.B:C.loss": None}, {"phy.timing": "802.11ad"}])
def test_each_recorded_packet_is_one_that_the_source_offered(troubled, tmp_path, settings):
    arrivals = []
    for more in {}, {"event.0.at_slot": 0, "event.1": None, "mac.delay_threshold_slots": 9999}:
        simulate(load_scenario(troubled, settings | more), out=tmp_path, overwrite=True, record=ALL)
        assert_adds_up(tmp_path)
        arrivals.append(load_run(tmp_path).table("packets")[["flow", "arrival_slot", "size_bytes"]])
    assert_frame_equal(*arrivals)


def test_the_packets_add_up_on_the_wall_clock_and_when_an_agent_is_lost(troubled, tmp_path):
    scenario = load_scenario(
        troubled, {"slots": None, "mac.max_frame_slots": 1000, "mac.delay_threshold_slots": 5000}
    )
    with beamslot.Emulation(scenario, slowdown=100, out=tmp_path, record=["packets"]) as running:
        wait_until(lambda: running.status(current=True).flows[0].queued)
        os.kill(running.process_ids["A"], signal.SIGKILL)
        wait_until(running.missing)
        running.stop()
        running.wait()
    assert "agent_lost" in assert_adds_up(tmp_path)


def test_packets_that_would_overfill_a_tally_go_ahead_of_it(linked, tmp_path):
    scenario = linked({"AB": 1}, ("AB", {"traffic": "batch", "packets": 300_000}), slots=103)
    beamslot.emulate(scenario, out=tmp_path, record=["packets"], one_process=True)
    assert assert_adds_up(tmp_path) == {"delivered", "queued"}
    with pytest.raises(settled.PeerError):
        settled.check_settled(messages.Settled("delivered", bytes(16), b"", bytes(8)))


def test_packets_lost_to_a_low_sinr_are_recorded(tmp_path):
    batch = {"from": "A", "to": "B", "traffic": "batch", "packets": 500}
    scenario = {
        "node": [{"name": "A", "position": [0, 0]}, {"name": "B", "position": [1, 0]}],
        "flow": [batch],
        "event": [{"at_slot": 50, "move": "B", "position": [6, 0]}],
    }
    simulate(scenario, out=tmp_path, record=["packets"])
    assert assert_adds_up(tmp_path) == {"delivered", "sinr"}


def test_packets_that_a_radio_or_a_port_loses_are_recorded_by_their_own_arrival_and_size():
    setup = Setup(("A", "B"), (FlowSetup(0, 1, "real"),), records_packets=True)
    agent = Agent(setup, 1, {}, lambda _, __, payload: "too_big" if len(payload) > 100 else None)
    order = messages.Receive(0, 0, 0, 0, 10, 3, 1000, 1000.0)
    agent.apply(messages.Push(1, 7, 11, 11, (order,), wants_tally=True))
    heard = SizedPackets.of(numbers([1, 2]), [60, 700], [1, 2], [bytes(70), bytes(710)])
    agent.receive(Burst(1, 0, 0, heard), SizedPackets.of(numbers([3]), [240], [3], None))
    (tally,) = agent.report().tally
    rows = {
        each.outcome: [*settled.unpack(each.arrival_slots + each.sizes + each.delay_slots)]
        for each in tally.settled
    }
    assert rows == {"delivered": [1, 60, 10], "too_big": [2, 700], "radio": [3, 240]}


def test_the_tables_of_one_relayed_batch(linked, tmp_path):
    flow = {"traffic": "batch", "packets": 4, "start_slot": 10}
    event = [{"at_slot": 50, "block": ["B", "C"]}]
    scenario = linked({"AB": 2, "BC": 1}, ("AC", flow), slots=100, event=event)
    simulate(scenario, out=tmp_path, record=ALL)
    packets, frames, transmissions, links = (load_run(tmp_path).table(name) for name in ALL)
    # Control takes slots 10 to 12, the first hop 13 and 14, and the second a slot a packet.
    assert packets.values.tolist() == [
        [0, "A", "C", 10, 1000, n, "delivered"] for n in (6, 7, 8, 9)
    ]
    assert frames.values.tolist() == [[0, 10, 19, 2, 2, 1, 4]]
    assert transmissions.values.tolist() == [
        [0, 0, 13, 2, 0, "A", "B", "A > B > C", 0, 4, 4000],
        [0, 1, 15, 4, 0, "B", "C", "A > B > C", 1, 4, 4000],
    ]
    of_b = links[links.sender == "B"]
    assert of_b[["slot", "receiver"]].values.tolist() == [[0, "A"], [0, "C"], [50, "C"]]
    assert list(of_b.capacity_gbps) == pytest.approx([3.2, 1.6, 0])
    assert links.snr_db.isna().all()


def test_looking_at_a_stepped_run_loses_no_packet_from_its_record(troubled, tmp_path):
    simulation = beamslot.Simulation(troubled, out=tmp_path, record=["packets"])
    while simulation.step():
        simulation.totals()
        simulation.result()
    assert_adds_up(tmp_path)


def test_a_links_snr_follows_a_live_move(tmp_path):
    nodes = [{"name": "A", "position": [0, 0]}, {"name": "B", "position": [1, 0]}]
    with beamslot.Simulation({"slots": 99, "node": nodes}, out=tmp_path, record=ALL) as simulation:
        simulation.run_until(40)
        simulation.move("B", (10, 0))
        simulation.run()
    links = load_run(tmp_path).table("links").query("sender == 'A'")
    # Eq. (1): ten times the distance costs 10 × 2.17 dB.
    assert (list(links.slot), links.snr_db.diff().iloc[1]) == ([0, 40], pytest.approx(-21.7))
    assert load_run(tmp_path).table("packets").empty


def test_the_command_records_and_overwriting_leaves_no_stale_table(tmp_path):
    done = run(
        "simulate", "example:worked-example", "--out", tmp_path, "--record", "packets,frames"
    )
    assert done.returncode == 0, done.stderr
    assert len(load_run(tmp_path).table("packets")) == 18
    simulate("example:worked-example", out=tmp_path, overwrite=True, record=["frames"])
    with pytest.raises(InputError, match=r"did not record the table packets.*--record packets"):
        load_run(tmp_path).table("packets")
    (tmp_path / "records" / "frames.parquet").write_text("cut short")
    with pytest.raises(InputError, match="is damaged"):
        load_run(tmp_path).table("frames")


def test_a_table_that_cannot_be_written_does_not_cost_the_result(tmp_path):
    (tmp_path / "records").touch()
    with pytest.raises(beamslot.RunError, match=r"cannot write .*packets\.parquet") as failure:
        simulate("example:worked-example", out=tmp_path, record=["packets"])
    assert failure.value.result == load_run(tmp_path).result


def test_what_cannot_be_recorded_is_refused_before_the_run(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no table 'pakets'; use packets, frames"):
        simulate("example:worked-example", out=tmp_path, record=["pakets"])
    with pytest.raises(InputError, match="give a folder with --out"):
        beamslot.emulate("example:worked-example", record=["packets"])
    for library in "pandas", "pyarrow":
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"--record needs the extra 'pandas'.*pip install"):
        simulate("example:worked-example", out=tmp_path, record=["packets"])
    assert not list(tmp_path.iterdir())
    result = simulate("example:worked-example")
    assert "<td>18</td>" in result._repr_html_()
    with pytest.raises(InputError, match=r"needs the extra 'pandas'.*pip install"):
        result.table()


def test_results_and_sweeps_are_tables(tmp_path):
    mapping = {
        "node": [{"name": "<b>"}, {"name": "B"}],
        "link": [{"between": ["<b>", "B"], "packets_per_slot": 1}],
        "flow": [{"from": "<b>", "to": "B", "traffic": "batch", "packets": 5}],
        "mac": {"queue_packets": 3},
    }
    result = simulate(mapping)
    (row,) = result.table().to_dict("records")
    # The three that fit arrive 4, 5 and 6 slots later.
    wanted = {"source": "<b>", "dropped": 2, "queue_full": 2, "mean_delay_slots": 5}
    assert wanted.items() <= row.items()
    assert "<td>&lt;b&gt;</td>" in result._repr_html_()

    sweep = run_sweep(mapping, {"flow.*.packets": [1, 2]}, out=tmp_path, plots=False, workers=1)
    assert sweep.table()[["flow.*.packets", "delivered"]].values.tolist() == [[1, 1], [2, 2]]
    assert list(sweep.table("flows").mean_delay_slots) == [4, 4.5]
    assert list(sweep.table("means").query("metric == 'slots'")["mean"]) == [4, 5]
    assert "<td>4.5</td>" in sweep._repr_html_()
