"""`one_process=True`: the same controller and agents, joined by calls."""

import psutil
import pytest
from msgspec.structs import replace

from beamslot import Emulation, InputError, emulate, load_scenario, simulate
from beamslot.testing import Piconet
from node_agent.ports.replay import read_capture
from tests.commands import run

ROOM = "example:paper-room", {"slots": 6000, "phy.interference": "sinr"}


def test_on_the_virtual_clock_it_gives_the_result_of_simulate():
    scenario = load_scenario(*ROOM)
    result, model = emulate(scenario, one_process=True), simulate(scenario)
    assert result.host.one_process
    assert replace(result, host=model.host) == model


def test_there_is_one_process_and_it_ends_with_the_run():
    with Emulation("example:relay-lab", one_process=True) as emulation:
        (process,) = map(psutil.Process, emulation.process_ids.values())
        assert process.children() == [] and emulation.missing() == ()
    assert not process.is_running()


def test_ports_captures_and_live_control_work(tmp_path):
    with Piconet("example:relay-lab", one_process=True, captures=tmp_path) as net:
        header = bytes.fromhex((net.mac_address("B") + net.mac_address("A")).replace(":", ""))
        first, second = (header + b"\x88\xb5" + text * 50 for text in (b"1", b"2"))
        net.send("A", first)
        assert net.receive("B") == first
        net.block("R", "B")
        net.send("A", second)
        with pytest.raises(TimeoutError):
            net.receive("B", 0.02)
        net.unblock("R", "B")
        result = net.finish()
    assert [event.kind for event in result.events] == ["block", "unblock"]
    assert read_capture(tmp_path / "B.pcap")[0][1] == first


def test_a_wrong_argument_of_an_agent_is_named():
    emulation = Emulation("example:relay-lab", one_process=True, agent_arguments={"B": ["--tapp"]})
    with pytest.raises(InputError, match=r"agent 'B'.*--tapp"):
        emulation.start()


@pytest.mark.parametrize("options", [[], ["--one-process"]])
def test_a_run_that_fell_behind_names_the_remedies_that_are_left(options):
    """No host plans frames of 100 ns in real time."""
    settings = "slots=200000", "phy.slot_us=0.01", "mac.max_frame_slots=10"
    scenario = "phy.reference_packet_bytes=1", "phy.ack_bytes=0", "phy.phy_overhead_ns=0"
    scenario += "phy.propagation_ns=0", "phy.sifs_ns=0", "event=unset"
    arguments = [f"--set={each}" for each in (*settings, *scenario)]
    done = run("emulate", "example:blocked-room", "--real-time", *arguments, *options)
    assert "could not keep up" in done.stderr and "--slowdown" in done.stderr
    assert ("--one-process" in done.stderr) == (not options)
