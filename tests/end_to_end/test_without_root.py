"""Labs of an ordinary user. Where root runs these tests, that user is `nobody`."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.commands import BEAMSLOT
from tests.namespaces import answered, unique_name
from tests.users import STRANGER, User
from tests.waiting import is_alive, wait_until

pytestmark = [pytest.mark.sandbox, pytest.mark.tools("ip", "ping")]

LAB = [*BEAMSLOT, "lab", "example:relay-lab", "--timeout=30"]


@pytest.fixture(scope="module")
def lab():
    with User() as user:
        process = user.start(*LAB, "--name=demo", stdout=subprocess.PIPE)
        user.suggested = next(line for line in process.stdout if " ping " in line)
        yield user


def in_node(user, *arguments, **options):
    return user.run(*BEAMSLOT, "exec", "--name=demo", *arguments, **options)


def test_the_suggested_command_pings_from_another_terminal(lab):
    assert "sudo" not in lab.suggested
    assert answered(lab.run("sh", "-c", f"{lab.suggested.strip()} -c1 -w50").stdout)[:1] == [1]


def test_a_program_keeps_its_folder_input_status_and_user(lab):
    done = in_node(lab, "B", "--", "sh", "-c", "cat > made; ip -br addr; exit 7", input="text")
    assert (done.returncode, done.stderr) == (7, "")
    assert "10.60.0.2/24" in done.stdout
    made = lab.home / "made"
    assert (made.read_text(), made.stat().st_uid) == ("text", lab.id)


@pytest.mark.tools("tcpdump")
def test_tcpdump_captures_in_a_node(lab):
    script = "ping -qc50 -i0.1 B >/dev/null & tcpdump -Z root -nc1 -i air0 icmp; kill $!"
    assert "ICMP echo" in in_node(lab, "A", "--", "sh", "-c", script).stdout


def test_a_program_dies_of_a_broken_pipe_as_anywhere_else(lab):
    assert in_node(lab, "A", "--", "sh", "-c", "kill -PIPE $$").returncode == -signal.SIGPIPE


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["C", "--", "true"], "no node 'C'; choose from A, B, R"),
        (["A", "--", "no-such-program"], "cannot run 'no-such-program'"),
        (["--name=dmeo", "A", "--", "true"], "no running lab named 'dmeo'; give --name one of "),
    ],
)
def test_a_mistake_is_named(lab, arguments, message):
    done = in_node(lab, *arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_second_lab_of_the_name_is_refused_and_harms_nothing(lab):
    assert "already running" in lab.run(*LAB, "--name=demo").stderr
    assert in_node(lab, "A", "--", "true").returncode == 0


@pytest.mark.real_root
def test_another_user_can_neither_enter_nor_control_it(lab):
    wrapper = json.loads((lab.runs / "demo.json").read_text())["sandbox"]
    with User(STRANGER) as stranger:
        assert "you have no running lab" in in_node(stranger, "A", "--", "true").stderr
        entered = stranger.run(*wrapper, "true")
        assert "cannot enter the lab: Permission denied" in entered.stderr
        stopped = stranger.run(*BEAMSLOT, "ctl", f"--pnc=ipc://{lab.runs}/demo.sock", "stop")
        assert stopped.returncode != 0
    status = json.loads(lab.run(*BEAMSLOT, "ctl", "--name=demo", "--json", "status").stdout)
    assert status["status"] == "running"


def test_ip_netns_works_in_the_labs_command_and_ipv6_is_up_at_once(user):
    ping = "ping", "-6", "-c1", "-W20", "fe80::60:ff:fe00:2%air0"
    done = user.run(*LAB, "--name=n", "--", "ip", "netns", "exec", "n-A", *ping)
    assert answered(done.stdout) == [1], done.stderr
    assert list(user.runs.iterdir()) == []


@pytest.mark.tools("setsid", "faketime")
def test_kill_9_leaves_no_process_and_no_file(user):
    name = unique_name()
    script = "beamslot exec A -- setsid sh -c 'sleep 99 & echo $! $FAKETIME_SHARED'; exec sleep 99"
    arguments = f"--name={name}", "--slowdown=10", "--", "sh", "-c", script
    launcher = user.start(*LAB, *arguments, stdout=subprocess.PIPE)
    daemon, _, clock = launcher.stdout.readline().split()
    processes = [int(daemon), *(each.pid for each in psutil.Process(launcher.pid).children(True))]
    assert Path(f"/dev/shm{clock}").exists()
    launcher.kill()
    wait_until(lambda: not any(map(is_alive, processes)))
    assert list(user.runs.iterdir()) == []
    assert not Path(f"/dev/shm{clock}").exists()
    assert [*Path("/run/netns").glob(f"{name}*"), *Path("/etc/netns").glob(f"{name}*")] == []


def test_a_users_test_pings_through_the_fixture(user):
    (user.home / "test_user.py").write_text("""
def test_ping(piconet):
    net = piconet("example:relay-lab", namespaces=True)
    assert "bytes from B" in net.run("A", "ping", "-c1", "-w50", "B").stdout
""")
    plugin_only = "env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", "PYTEST_PLUGINS=beamslot.pytest_plugin"
    assert "1 passed" in user.run(*plugin_only, sys.executable, "-m", "pytest").stdout


@pytest.mark.tools("unshare")
def test_the_setting_that_forbids_user_namespaces_is_named(user):
    """The limit is set in a user namespace of the test's own, so the machine's stays as it is."""
    forbid = """
import ctypes, os, sys
open("/proc/sys/user/max_user_namespaces", "w").write("0")
ctypes.CDLL(None).prctl(47, 4, 0, 0, 0)  # gives up the capabilities that --keep-caps kept
os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
"""
    apart = "unshare", "--user", "--map-current-user", "--keep-caps"
    done = user.run(*apart, sys.executable, "-c", forbid, *LAB[1:])
    assert done.returncode == 2
    assert "`sysctl user.max_user_namespaces=15000`; or run the lab with sudo" in done.stderr
