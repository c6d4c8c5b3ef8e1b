import os

import psutil
import pytest

from beamslot import Emulation, emulate, load_scenario
from tests.commands import run_json

SMALL = ["slots=300", "room.nodes=4", "room.flows=2", "mac.max_hops=2"]


@pytest.mark.parametrize(
    ("scheduler", "settings"),
    [
        ("mpmh", []),
        ("fdmac", ["room.traffic=ipp"]),
        ("fdmac-ur", []),
        ("pipelined", ["slots=10000", "phy.interference=sinr"]),
        ("optimal", SMALL),
        ("tdma", ["slots=3000"]),
        ("two-hop", ["slots=3000", "phy.interference=sinr"]),
        ("best-path", ["slots=3000", "room.size=[14,14]"]),
    ],
)
def test_emulate_equals_simulate_under_other_hash_seeds(scheduler, settings):
    arguments = [f"--set={each}" for each in (f"mac.scheduler={scheduler}", *settings)]
    simulated, emulated = (
        run_json(
            driver, "example:paper-room", *arguments, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for driver, seed in (("simulate", "1"), ("emulate", str(ord(scheduler[-1]))))
    )
    assert (simulated.pop("host")["driver"], emulated.pop("host")["driver"]) == (
        "simulate",
        "emulate",
    )
    assert emulated == simulated
    assert simulated["delivered"] > 0 and simulated["unproven_frames"] == 0


def test_any_name_that_a_scenario_allows_can_be_an_agent():
    names = {"node.2.name": "-- می\u200cخ", "node.3.name": "../é 1", "slots": 100}
    assert emulate(load_scenario("example:blocked-room", names)).status == "complete"


def test_the_largest_threshold_fits_the_wire(linked):
    flow = "AB", {"traffic": "batch", "packets": 3, "start_slot": 2**47}
    scenario = linked({"AC": 1}, flow, mac={"delay_threshold_slots": 2**48})
    assert emulate(scenario).dropped == {"no_route": 3}


def test_the_pnc_and_each_agent_are_processes_that_end_with_the_run():
    with Emulation("example:relay-lab") as emulation:
        processes = [psutil.Process(pid) for pid in emulation.process_ids.values()]
        assert len({os.getpid(), *(process.pid for process in processes)}) == 1 + 1 + 3
        assert all(process.is_running() for process in processes)
    assert not any(process.is_running() for process in processes)
