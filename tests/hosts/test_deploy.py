import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import run
from tests.namespaces import Namespaces, leftovers, unique_name

DEPLOY = Path(__file__).parents[2] / "deploy"
COMMAND = str(Path(sys.executable).with_name("beamslot"))


def three_hosts(name, *command):
    return subprocess.run(
        [DEPLOY / "three-hosts.sh", *command],
        env={**os.environ, "NAME": name, "BEAMSLOT": COMMAND},
        stdin=subprocess.DEVNULL,
        capture_output=True,  # so this also waits for every process that the script started
        text=True,
        timeout=240,
    )


@pytest.mark.tools("systemd-analyze")
def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        text = unit.read_text().replace("/opt/beamslot/bin/beamslot", COMMAND)
        (tmp_path / unit.name).write_text(text)
    units = [tmp_path / "beamslot-pnc.service", tmp_path / "beamslot-agent@laptop.service"]
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not re.search("beamslot.*service", done.stdout + done.stderr)


def test_the_agents_unit_starts_it_again_while_its_interface_is_missing():
    done = run("agent", "A", "--port=not-there-yet")
    assert "there is no interface" in done.stderr
    unit = (DEPLOY / "systemd/beamslot-agent@.service").read_text()
    settings = dict(re.findall(r"^(\w+)=(.*)$", unit, re.MULTILINE))
    assert (settings["Restart"], settings["StartLimitIntervalSec"]) == ("always", "0")
    assert str(done.returncode) not in settings.get("RestartPreventExitStatus", "").split()


@pytest.mark.root
@pytest.mark.tap
@pytest.mark.tools("ip", "ping", "setsid")
def test_the_three_host_lab_carries_a_ping_through_its_relay_and_leaves_nothing():
    name = unique_name()
    done = three_hosts(name, "sh", "-c", "ping -c 3 -i 0.2 -w 30 10.60.0.2 && exit 7")
    assert done.returncode == 7, done.stderr
    assert " 3 received" in done.stdout
    assert re.search(r"^A > B\b", done.stderr, re.MULTILINE)
    assert leftovers(name) == []


@pytest.mark.root
@pytest.mark.tools("ip")
def test_the_three_host_lab_leaves_a_namespace_that_is_not_its_own():
    with Namespaces() as net:
        taken = net.add("A").name
        name = taken.removesuffix("-A")
        done = three_hosts(name, "true")
        assert done.returncode == 2
        assert "set NAME to another name" in done.stderr
        assert leftovers(name) == [f"/run/netns/{taken}"]
