"""The agents of beamslot 0.1.0, taken from git history, join today's PNC."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from beamslot import load_scenario, simulate
from benchmarks.release import environment_of, last_release
from tests.commands import BEAMSLOT
from tests.namespaces import unique_name

SETTINGS = ["slots=8000", "room.nodes=4", "room.flows=4", "room.load=6"]


@pytest.fixture(scope="module")
def release():
    with ExitStack() as stack:
        try:
            yield stack.enter_context(last_release())
        except (subprocess.CalledProcessError, FileNotFoundError):
            pytest.skip("this checkout has no git history")


def run_with_old_agents(release, *options):
    """n1 and n2 are of the release, and n3 and n4 of today."""
    name = f"--name={unique_name()}"
    with ExitStack() as stack:
        for node in "n1", "n2", "n3", "n4":
            environment = environment_of(release) if node < "n3" else None
            command = [sys.executable, "-P", "-m", "beamslot", "agent", node, name, "--timeout=60"]
            agent = stack.enter_context(subprocess.Popen(command, env=environment))
            stack.callback(agent.kill)
        settings = [f"--set={each}" for each in SETTINGS]
        command = [*BEAMSLOT, "pnc", "example:paper-room", name, "--json", "--timeout=60"]
        return json.loads(subprocess.check_output([*command, *settings, *options], timeout=120))


def test_on_the_virtual_clock_they_give_the_result_of_simulate(release):
    result = run_with_old_agents(release)
    model = simulate(load_scenario("example:paper-room", SETTINGS))
    assert [(flow["delivered"], flow["mean_delay_slots"]) for flow in result["flows"]] == [
        (flow.delivered, flow.mean_delay_slots) for flow in model.flows
    ]


def test_on_the_wall_clock_they_carry_their_flows(release):
    result = run_with_old_agents(release, "--slowdown=50")
    assert result["status"] == "complete" and result["host"]["bad_messages"] == 0
    assert all(flow["delivered"] > 0 for flow in result["flows"])
