import sys
from contextlib import closing

import pytest

from node_agent.ports.offload import with_header
from node_agent.ports.tap import QUEUE_PACKETS, TapPort
from phy_model.errors import InputError
from tests.packets import raw_packet, raw_socket, readable
from tests.waiting import wait_until

pytestmark = [pytest.mark.root, pytest.mark.tap, pytest.mark.tools("ip")]

PACKET = with_header(raw_packet(100))
USE_A_TAP = """
import subprocess
from node_agent.ports.tap import TapPort
port = TapPort("mine")
subprocess.run(["ethtool", "-k", "mine"])
port.close()
"""


@pytest.fixture
def host(net):
    return net.add(ipv6=False)


@pytest.fixture
def port(host):
    with closing(TapPort("eth0", host.name)) as opened:
        yield opened


def test_a_long_burst_is_kept_and_its_overflow_is_counted(host, port):
    wire, packet = raw_socket(host), raw_packet(100)
    for _ in range(QUEUE_PACKETS + 25):
        wire.sendto(packet, ("eth0", 0))
    assert port.read(2 * QUEUE_PACKETS) == [PACKET] * QUEUE_PACKETS
    assert port.kernel_drops() == 25


def test_a_port_that_is_down_counts_drops_and_recovers(host, port):
    host.ip("link set eth0 down")
    assert (port.write(PACKET), port.read(9), readable(port)) == ("port_down", [], False)
    host.ip("link set eth0 up")
    wire = raw_socket(host)
    assert port.write(PACKET) is None
    assert wire.recv(999) == raw_packet(100)
    assert not readable(port)
    wire.send(raw_packet(100))
    assert wait_until(lambda: port.read(9)) == [PACKET]


def test_a_deleted_device_is_silent_and_down(host, port):
    host.ip("link delete eth0")
    assert (port.write(PACKET), port.read(9), readable(port)) == ("port_down", [], False)
    assert port.kernel_drops() == 0


def test_a_runt_is_counted_as_malformed(port):
    assert port.write(with_header(b"runt")) == "malformed"


def test_a_tap_that_we_made_goes_with_the_port(host, port):
    port.close()
    assert "eth0" not in host.ip("link")


@pytest.mark.tools("ethtool")
def test_an_existing_tap_gets_its_settings_back(host):
    def settings():
        features = host.run("ethtool", "-k", "mine").stdout.replace(" [requested on]", "")
        return host.ip("-d link show mine"), features

    host.ip("tuntap add mine mode tap")
    host.ip("link set mine txqueuelen 77")
    before = settings()
    assert "tcp-segmentation-offload: on" in host.run(sys.executable, "-c", USE_A_TAP).stdout
    assert settings() == before


@pytest.mark.parametrize(
    ("name", "message"),
    [("eth0", "another program"), ("lo", "not a single-queue TAP"), ("x" * 16, "1 to 15 bytes")],
)
def test_an_unusable_name_is_refused(host, port, name, message):
    with pytest.raises(InputError, match=message):
        TapPort(name, host.name)


def test_a_missing_namespace_is_named(host):
    with pytest.raises(InputError, match=f"no network namespace '{host.name}x'"):
        TapPort("eth0", f"{host.name}x")


@pytest.mark.tools("setpriv")
def test_a_missing_privilege_is_named(host):
    program = "from node_agent.ports.tap import TapPort; TapPort('eth0')"
    command = ["setpriv", "--bounding-set=-net_admin", sys.executable, "-c", program]
    assert "needs CAP_NET_ADMIN" in host.run(*command, check=False).stderr
