"""Programs in a slowed lab. How near their figures come to the model's is a benchmark's job."""

import re
import time

import pytest

from beamslot import InputError
from beamslot.lab.network import LabNetwork
from beamslot.testing import Piconet
from tests.commands import run
from tests.namespaces import unique_name

pytestmark = [pytest.mark.lab, pytest.mark.tools("ip", "ping", "faketime")]

SLOWDOWN = 100
NOW = "date", "+%s.%N"


@pytest.fixture(scope="module")
def slowed():
    with Piconet("example:relay-lab", namespaces=True, slowdown=SLOWDOWN, model_clock=True) as net:
        yield net


def in_node(net, *arguments):
    return run("exec", "--name", net.emulation.name, *arguments)


def test_plain_ping_prints_model_time(slowed):
    """Two hops each way take 8 slots of 5 µs at least, which is 4 ms on the wall clock."""
    done = in_node(slowed, "A", "--", "sh", "-c", "ping -c2 -i0.002 -w1 B")
    assert done.stderr == ""
    assert 0.040 <= min(map(float, re.findall(r"time=([\d.]+) ms", done.stdout))) < 4


def test_a_sleep_is_stretched_and_all_nodes_read_one_clock(slowed):
    began_s = time.monotonic()
    first_s = float(slowed.run("A", *NOW).stdout)
    slowed.run("R", "sleep", 0.005)
    model_s = float(in_node(slowed, "B", "--", *NOW).stdout) - first_s
    assert 0.005 <= model_s <= (time.monotonic() - began_s) / SLOWDOWN


def test_the_wall_clock_can_be_asked_for(slowed):
    before_s = time.time()
    by_command = in_node(slowed, "--wall-clock", "A", "--", *NOW)
    for done in by_command, slowed.run("A", *NOW, model_clock=False):
        assert before_s <= float(done.stdout) <= time.time()


def test_the_kernels_timers_are_stretched(slowed):
    assert "rto_min lock 20s" in slowed.run("A", "ip", "route").stdout  # 200 ms × 100
    arp_retry = "/proc/sys/net/ipv4/neigh/air0/retrans_time_ms"
    assert slowed.run("A", "cat", arp_retry).stdout == "100000\n"


@pytest.mark.tools("ldconfig")
def test_a_static_program_gets_a_warning_and_runs(slowed):
    done = in_node(slowed, "A", "--", "/sbin/ldconfig", "--version")  # glibc links it statically
    assert done.returncode == 0
    assert "cannot be slowed, as it is linked statically" in done.stderr
    with pytest.warns(RuntimeWarning, match="multiply its rates by 100"):
        slowed.run("A", "/sbin/ldconfig", "--version")


def test_a_missing_library_is_named_with_the_remedy(monkeypatch):
    monkeypatch.setenv("BEAMSLOT_FAKETIME", "/no/such/file")
    with LabNetwork(unique_name(), ["A"], slowdown=10) as lab:
        with pytest.raises(InputError, match=r"apt install libfaketime.*--wall-clock"):
            lab.command("A", ["true"])
        assert lab.command("A", ["true"], wall_clock=True)[-1] == "true"
