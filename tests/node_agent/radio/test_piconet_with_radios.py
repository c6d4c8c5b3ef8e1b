"""A PNC and four agents, started as a user would, with a stand-in radio between A and R.

    A ~~~ radio ~~~ R ---- 8 Gbit/s ---- B
    A -- 1 Gbit/s -- C ---- 1 Gbit/s ---- B

A reads its rate from `iw`, and R from RouterOS. Traffic keeps to the one best path.
"""

import os
import random
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from beamslot.running.remote import Control
from phy_model.errors import LostError
from tests.commands import BEAMSLOT
from tests.namespaces import Namespaces
from tests.radios import FakeIw, Medium, RouterOsServer, station_dump
from tests.waiting import wait_until

pytestmark = [
    pytest.mark.root,
    pytest.mark.buffers,
    pytest.mark.tap,
    pytest.mark.tools("ip", "nft"),
]

SCENARIO = """
node = [{ name = "A" }, { name = "B" }, { name = "R" }, { name = "C" }]
link = [
    { between = ["R", "B"], rate_gbps = 8 },
    { between = ["A", "C"], rate_gbps = 1 },
    { between = ["C", "B"], rate_gbps = 1 },
]
flow = [
    { from = "A", to = "B", traffic = "real", multipath = false },
    { from = "B", to = "A", traffic = "real", multipath = false },
]
"""
MAC_A, MAC_R, A_RADIO = "02:00:00:00:00:0a", "02:00:00:00:00:0b", "02:00:00:00:01:0a"
ASSOCIATED = [{"connected": "true", "remote-address": A_RADIO, "tx-mcs": "8"}]
PASSWORD = "0pen-sesame"
PATIENCE_S = 60


class Piconet:
    def __init__(self, net, folder):
        self.folder, self._net = folder, net
        self.hosts = {name: net.add(name, ipv6=False) for name in "ABRC"}
        a, b, r, _ = self.hosts.values()
        self.medium = Medium(net, {a: MAC_A, r: MAC_R}, lose_every=100)
        self.iw = FakeIw(folder / "bin")
        with r.entered():
            self.routeros = net.enter_context(RouterOsServer("monitor", PASSWORD))
        self.mend()
        for number, host in enumerate((a, b), start=1):
            host.ip("tuntap add tap0 mode tap")
            host.ip(f"link set tap0 mtu 4000 address 02:00:00:00:02:0{number}")  # 3 fragments
            host.bring_up("tap0", f"10.60.0.{number}/24")
        self._probe = a.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._sink = b.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._sink.bind(("10.60.0.2", 9))

        (folder / "radios.toml").write_text(SCENARIO)
        pnc = f"ipc://{folder}/pnc"
        self.control = Control(pnc=pnc, timeout_s=PATIENCE_S)
        self.processes = []
        self._start("C", "pnc", "radios.toml", "--listen", pnc, "--real-time", "--out", "run")
        monitor = f"routeros,url={self.routeros.url},user=monitor,remote={A_RADIO}"
        for name, options in {
            "A": ["--tap", "tap0", "--radio", f"peer=R,interface=wlan0,mac={MAC_R},rate=iw"],
            "R": ["--radio", f"peer=A,interface=wlan0,mac={MAC_A},rate={monitor}"],
            "B": ["--tap", "tap0"],
            "C": [],
        }.items():
            self._start(name, "agent", name, "--pnc", pnc, "--wait", PATIENCE_S, *options)
        wait_until(self._all_joined, PATIENCE_S)

    def mend(self):
        self.medium.unblock()
        self.iw.prints(station_dump(MAC_R))
        self.routeros.reply, self.routeros.misbehave = ASSOCIATED, None

    def log(self):
        return (self.folder / "log").read_text()

    def scheduled(self):
        """Packets from A to B so far, by their relay."""
        paths = self.control.status().flows[0].paths
        return Counter({use.path[1]: use.packets for use in paths})

    def wait_for_relay(self, relay):
        def is_used():
            self._assert_running()
            before = self.scheduled()
            self._probe.sendto(b"probe", ("10.60.0.2", 9))
            self._sink.settimeout(0.2)
            with suppress(TimeoutError):
                self._sink.recv(100)
                return set(self.scheduled() - before) == {relay}

        wait_until(is_used, PATIENCE_S)

    def connect(self):
        """The two ends of a TCP connection from A to B."""
        listener = self.hosts["B"].socket(timeout_s=PATIENCE_S)
        listener.bind(("10.60.0.2", 0))
        listener.listen()
        sender = self.hosts["A"].socket(timeout_s=PATIENCE_S)
        sender.connect(listener.getsockname())
        receiver = self._net.enter_context(listener.accept()[0])
        receiver.settimeout(PATIENCE_S)
        return sender, receiver

    def _start(self, host, *arguments):
        environment = os.environ | {"PATH": self.iw.path, "BEAMSLOT_ROUTEROS_PASSWORD": PASSWORD}
        command = *BEAMSLOT, *arguments, "--timeout", PATIENCE_S
        with open(self.folder / "log", "a") as log:
            options = {"cwd": self.folder, "env": environment, "stdout": log, "stderr": log}
            self.processes.append(self.hosts[host].start(*command, **options))

    def _assert_running(self):
        assert all(process.poll() is None for process in self.processes), self.log()

    def _all_joined(self):
        self._assert_running()
        with suppress(LostError):
            return not self.control.missing()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Namespaces() as net:
        yield Piconet(net, tmp_path_factory.mktemp("radio"))


@pytest.fixture
def piconet(running):
    running.mend()
    running.wait_for_relay("R")
    return running


def assert_crosses(connection, size_bytes):
    sender, receiver = connection
    data = random.Random(size_bytes).randbytes(size_bytes)
    with ThreadPoolExecutor(1) as pool, receiver.makefile("rb") as stream:
        pool.submit(sender.sendall, data)
        assert stream.read(size_bytes) == data


def test_tcp_crosses_a_lossy_radio_hop_and_an_emulated_hop_byte_for_byte(piconet):
    def radio_drops():
        return piconet.control.status().dropped.get("radio", 0)

    scheduled, drops, lost = piconet.scheduled(), radio_drops(), piconet.medium.count("lost")
    assert_crosses(piconet.connect(), 3_000_000)
    assert set(piconet.scheduled() - scheduled) == {"R"}
    assert piconet.medium.count("lost") - lost >= 15  # 1 % of at least 3 MB / 1986
    # The losses are 100 fragments apart, so each costs one packet.
    wait_until(lambda: radio_drops() - drops == piconet.medium.count("lost") - lost)


def test_a_connection_moves_to_the_emulated_path_when_the_radio_is_cut(piconet):
    connection = piconet.connect()
    assert_crosses(connection, 100_000)
    scheduled = piconet.scheduled()
    piconet.medium.block()
    piconet.iw.prints("")
    assert_crosses(connection, 1_000_000)
    assert (piconet.scheduled() - scheduled)["C"] >= 250  # 1 MB / 4000
    assert f"the radio to R is out of use: {MAC_R} is not associated" in piconet.log()


def test_a_lower_rate_makes_the_emulated_path_the_better_one(piconet):
    piconet.iw.prints(station_dump(MAC_R, "770.0 MBit/s"))
    piconet.wait_for_relay("C")


def test_the_link_is_down_when_only_its_receiving_end_says_so(piconet):
    piconet.routeros.reply = [{"connected": "false"}]
    piconet.wait_for_relay("C")


def test_the_run_ends_well_with_the_password_in_no_log_or_result(piconet):
    piconet.routeros.misbehave = lambda handler: handler.answer(401, f"{PASSWORD} is wrong")
    wait_until(lambda: "the user or the password is wrong" in piconet.log())
    piconet.control.stop()
    assert [process.wait(PATIENCE_S) for process in piconet.processes] == [0] * 5, piconet.log()
    written = [piconet.folder / "log", *(piconet.folder / "run").iterdir()]
    assert piconet.folder / "run/result.json" in written
    for secret in (PASSWORD, piconet.routeros.login.split()[1]):
        assert not [file for file in written if secret.encode() in file.read_bytes()]
