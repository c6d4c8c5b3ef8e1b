"""Radios over real kernel interfaces, with a stand-in for the air."""

import asyncio
import random
import socket
import time

import pytest

from node_agent.radio import telemetry
from node_agent.radio.fragments import wrap
from node_agent.radio.hops import Radios
from node_agent.radio.spec import parse_radio
from phy_model.errors import InputError
from tests.namespaces import Namespaces
from tests.radios import FakeIw, Medium, RouterOsServer, station_dump

pytestmark = [pytest.mark.root, pytest.mark.buffers, pytest.mark.tools("ip", "nft")]

MACS = {"A": "02:00:00:00:00:0a", "B": "02:00:00:00:00:0b", "C": "02:00:00:00:00:0c"}
BURST = (0xFFFFFFFF, 1, 0)


class Bench:
    def __init__(self, net, names, lose_every=None):
        self._net = net
        self.nodes = {name: net.add(name, ipv6=False) for name in names}
        self.medium = Medium(net, {self.nodes[name]: MACS[name] for name in names}, lose_every)
        self.rates = {}

    def radios(self, name, peers, options="rate=2.31"):
        specs = [f"peer={peer},interface=wlan0,mac={MACS[peer]},{options}" for peer in peers]
        with self.nodes[name].entered():
            radios = Radios([parse_radio(spec) for spec in specs])
        self._net.callback(radios.close)
        radios.start(lambda peer, rate: self.rates.setdefault(name + peer, []).append(rate))
        return radios

    async def reports(self, link, expected):
        async with asyncio.timeout(20):
            while len(self.rates[link]) < len(expected):
                await asyncio.sleep(0.01)
        assert self.rates[link] == expected


@pytest.fixture
async def net():
    with Namespaces() as namespaces:
        yield namespaces


@pytest.fixture
def iw(tmp_path, monkeypatch):
    fake = FakeIw(tmp_path)
    monkeypatch.setenv("PATH", fake.path)
    monkeypatch.setattr(telemetry, "PERIOD_S", 0.02)
    return fake


def collect(radios, peer, count, burst=BURST):
    done = asyncio.get_running_loop().create_future()
    radios.collect(peer, burst, count, done.set_result)
    return asyncio.wait_for(done, 20)


async def test_packets_of_any_size_cross_before_or_after_their_manifest(net):
    bench = Bench(net, "AB")
    a, b = bench.radios("A", "B"), bench.radios("B", "A", "rate=1,grace-ms=1000")
    packets = [random.Random(size).randbytes(size) for size in (1, 1957, 1958, 9000, 65546)]
    arrived = collect(b, "A", 5)
    a.send("B", BURST, [memoryview(packet) for packet in packets])
    assert await arrived == packets
    assert bench.medium.count("passed") == 1 + 1 + 2 + 5 + 34
    b.send("A", BURST, packets)
    await asyncio.sleep(0.1)
    assert await collect(a, "B", 5) == packets


async def test_exactly_the_packets_that_the_air_loses_are_missing(net):
    bench = Bench(net, "AB", lose_every=10)
    a, b = bench.radios("A", "B"), bench.radios("B", "A")
    packets = [bytes([number]) * 3000 for number in range(100)]
    a.send("B", BURST, packets)
    expected = [None if number % 5 == 4 else packet for number, packet in enumerate(packets)]
    assert await collect(b, "A", 100) == expected
    assert (bench.medium.count("lost"), b.kernel_drops()) == (20, 0)


async def test_a_stalled_host_is_not_radio_loss(net):
    bench = Bench(net, "AB")
    a, b = bench.radios("A", "B"), bench.radios("B", "A", "rate=1,grace-ms=1")
    arrived = collect(b, "A", 1000)
    for _ in range(3):  # more than one wake-up reads, and none of it news for the burst awaited
        a.send("B", (1, 1, 1), [b"other"] * 200)
    a.send("B", BURST, [b"data"] * 1000)
    time.sleep(0.05)
    assert await arrived == [b"data"] * 1000


async def test_an_overflowing_socket_counts_as_kernel_drops(net):
    bench = Bench(net, "AB")
    a, b = bench.radios("A", "B"), bench.radios("B", "A")
    a.send("B", BURST, [bytes(1900)] * 12_000)
    assert (await collect(b, "A", 12_000)).count(None) == b.kernel_drops() > 0


async def test_neighbours_share_an_interface_and_strays_are_ignored(net):
    bench = Bench(net, "ABC")
    a, b, c = bench.radios("A", "BC"), bench.radios("B", "A"), bench.radios("C", "AB")
    c.send("B", BURST, [b"for another radio"])  # flooded to A: the bridge has not heard B yet
    raw = bench.medium.switch.socket(socket.AF_PACKET, socket.SOCK_RAW)
    raw.bind(("port0", 0))
    for to, sender in (("A", "020000000099"), ("C", "02000000000b")):
        prefix = bytes.fromhex(MACS[to].replace(":", "") + sender + "88b5")
        raw.send(*wrap(prefix, BURST, [b"stray"], 1500))
    raw.send(bytes.fromhex("02000000000a 02000000000b 88b5") + bytes(50))
    b.send("A", (1, *BURST[1:]), [b"of another run"])
    b.send("A", BURST, [b"from B"])
    c.send("A", BURST, [b"from C"])
    assert await collect(a, "B", 1) == [b"from B"]
    assert await collect(a, "C", 1) == [b"from C"]


async def test_a_fixed_rate_is_0_while_the_interface_cannot_send(net, caplog):
    bench = Bench(net, "AB")
    a, b = bench.radios("A", "B"), bench.radios("B", "A")
    expected = [2.31]
    assert bench.rates["AB"] == expected
    for node, interface in ((bench.medium.switch, "port0"), (bench.nodes["A"], "wlan0")):
        node.ip(f"link set {interface} down")
        await bench.reports("AB", expected := [*expected, 0])
        a.send("B", (1, len(expected), 0), [b"lost"])
        assert await collect(b, "A", 1, (1, len(expected), 0)) == [None]
        node.ip(f"link set {interface} up")
        await bench.reports("AB", expected := [*expected, 2.31])
    bench.nodes["A"].ip("link delete wlan0")
    await bench.reports("AB", [*expected, 0])
    a.send("B", BURST, [b"lost"])
    assert "wlan0 has no carrier" in caplog.text and "wlan0 is down" in caplog.text


async def test_rates_follow_iw_for_each_neighbour(net, iw, caplog):
    bench = Bench(net, "AB")
    iw.prints(station_dump(MACS["B"]) + station_dump(MACS["C"], "4620.0 MBit/s"))
    bench.radios("A", "BC", "rate=iw,max-rate=3")
    await bench.reports("AB", [0, 2.31])
    iw.prints(station_dump(MACS["B"], "770.0 MBit/s"))
    await bench.reports("AB", [0, 2.31, 0.77])
    await bench.reports("AC", [0, 3, 0])
    assert f"{MACS['C']} is not associated (only '{MACS['B']}')" in caplog.text


async def test_failing_telemetry_keeps_the_rate_until_it_is_stale(net, iw, monkeypatch, caplog):
    monkeypatch.setattr(telemetry, "STALE_S", 60)
    bench = Bench(net, "AB")
    iw.prints(station_dump(MACS["B"]))
    bench.radios("A", "B", "rate=iw")
    await bench.reports("AB", [0, 2.31])
    iw.runs("echo firmware crashed >&2; exit 1")
    async with asyncio.timeout(20):
        while "firmware crashed" not in caplog.text:
            await asyncio.sleep(0.01)
    await asyncio.sleep(0.15)
    assert (bench.rates["AB"], caplog.text.count("firmware crashed")) == ([0, 2.31], 1)
    monkeypatch.setattr(telemetry, "STALE_S", 0.1)
    await bench.reports("AB", [0, 2.31, 0])


async def test_packets_cross_while_telemetry_hangs(net, monkeypatch):
    monkeypatch.setenv("BEAMSLOT_ROUTEROS_PASSWORD", "secret")
    monkeypatch.setattr(telemetry, "TIMEOUT_S", 600)
    bench = Bench(net, "AB")
    server = net.enter_context(RouterOsServer("monitor", "secret"))
    server.reply = [{"connected": "true", "remote-address": MACS["C"], "tx-mcs": "6"}]
    options = f"rate=routeros,url={server.url},user=monitor,remote={MACS['C']}"
    a, b = bench.radios("A", "B", options), bench.radios("B", "A")
    await bench.reports("AB", [0, 1.54])
    hanging, loop = asyncio.Event(), asyncio.get_running_loop()
    server.misbehave = lambda _: (loop.call_soon_threadsafe(hanging.set), server.closing.wait())
    await asyncio.wait_for(hanging.wait(), 20)
    a.send("B", BURST, [b"data"])
    assert await collect(b, "A", 1) == [b"data"]
    monkeypatch.setattr(telemetry, "STALE_S", 0.01)
    await bench.reports("AB", [0, 1.54, 0])


async def test_nothing_is_called_back_after_closing(net):
    radios, calls = Bench(net, "AB").radios("A", "B"), []
    radios.collect("B", BURST, 1, calls.append)
    radios.close()
    radios.send("B", BURST, [b"data"])
    await asyncio.sleep(0.1)
    assert (calls, radios.kernel_drops()) == ([], 0)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (f"peer=B,interface=wlan0,mac={MACS['C']}", "peer=B is given twice"),
        (f"peer=C,interface=wlan0,mac={MACS['B']}", "B and C both have"),
        (f"peer=C,interface=wlan0,mac={MACS['A']}", "wlan0's own address"),
        (f"peer=C,interface=wlan1,mac={MACS['C']}", "no interface 'wlan1'"),
    ],
)
async def test_radios_that_cannot_work_are_refused(net, second, message):
    node = net.add()
    node.ip(f"link add wlan0 address {MACS['A']} type veth")
    texts = (f"peer=B,interface=wlan0,mac={MACS['B']}", second)
    with node.entered(), pytest.raises(InputError, match=message):
        Radios([parse_radio(f"{text},rate=1") for text in texts])
    assert len(node.run("cat", "/proc/net/packet").stdout.splitlines()) == 1  # no socket is left
