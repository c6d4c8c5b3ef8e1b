"""Captures in and captures out, on the virtual clock."""

import subprocess
from decimal import Decimal

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import PcapNgWriter, PcapWriter, RawPcapReader, rdpcap

import beamslot
from tests.commands import run
from tests.results import without_host

PUBLIC = "802.1ad_QinQ.pcap", "dhcp-option-108.pcapng", "gso-ipv4.pcap", "icmpv6.pcap", "ssh.pcap"


def replay(file, source="A", destination="B", **keys):
    return {"from": source, "to": destination, "traffic": "pcap", "file": str(file), **keys}


def packets_of(path):
    with RawPcapReader(str(path)) as reader:
        return [packet for packet, _ in reader]


def write_capture(path, writer_kind, times_s):
    with writer_kind(str(path)) as writer:
        for number, time_s in enumerate(times_s):
            packet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
            packet /= IP(src="10.0.0.1", dst="10.0.0.2") / UDP(sport=4000, dport=4001)
            packet /= bytes([number]) * 958
            packet.time = 1_700_000_000 + Decimal(time_s)
            writer.write(packet)
    return path


def run_both_ways(scenario, folder):
    """Returns the folder of captures, which like the result is the same from both drivers."""
    simulated = beamslot.simulate(scenario, captures=folder / "simulate")
    emulated = beamslot.emulate(scenario, captures=folder / "emulate")
    assert without_host(emulated) == without_host(simulated)
    assert simulated.delivered == simulated.offered
    for path in (folder / "simulate").iterdir():
        assert path.read_bytes() == (folder / "emulate" / path.name).read_bytes()
    return folder / "emulate"


@pytest.fixture(scope="module")
def replayed(write_scenario, tmp_path_factory):
    """A sends a pcap to B through R, and later B a pcapng to A. The last pause is a year."""
    folder = tmp_path_factory.mktemp("replay")
    pcap = write_capture(folder / "in.pcap", PcapWriter, ["0", "0.001", "31536000"])
    pcapng = write_capture(folder / "in.pcapng", PcapNgWriter, ["0", "0.002"])
    flows = [replay(pcap), replay(pcapng, "B", "A", start_slot=400_000)]
    captures = run_both_ways(write_scenario({"AR": 2, "RB": 2}, flow=flows), folder)
    return packets_of(pcap) + packets_of(pcapng), captures


def test_payloads_are_intact_at_both_ends_and_absent_at_the_relay(replayed):
    packets, captures = replayed
    assert len(packets) == 5
    assert [packets_of(captures / f"{node}.pcap") for node in "ABR"] == [packets, packets, []]


@pytest.mark.tools("tshark")
def test_tshark_reads_model_time(replayed):
    fields = "-Tfields", "-eframe.time_epoch", "-eudp.checksum.status", "-oudp.check_checksum:TRUE"
    command = ["tshark", "-r", replayed[1] / "B.pcap", *fields]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    slots = [Decimal(line.split()[0]) / Decimal("5e-6") for line in lines]
    assert {line.split()[1] for line in lines} == {"1"}
    assert slots[3:] == [400_000, 400_400]
    # The year is cut to 200,000 slots. A packet waits up to 2 slots for a frame to start, and
    # then takes 3 of control and 1 for each hop.
    for slot, sent in zip(slots[:3], (0, 200, 200_200), strict=True):
        assert 5 <= slot - sent <= 7


def test_public_captures_arrive_intact(public_data, write_scenario, tmp_path):
    files = [public_data / "pcaps" / name for name in PUBLIC]
    flows = [replay(file, start_slot=n * 10**8) for n, file in enumerate(files)]
    captures = run_both_ways(write_scenario({"AB": 2}, flow=flows), tmp_path)
    expected = [packet.original for file in files for packet in rdpcap(str(file))]
    assert packets_of(captures / "B.pcap") == expected


def test_a_capture_of_another_link_type_is_refused(public_data, write_scenario):
    file = public_data / "pcaps" / "ieee802.11_meshid.pcap"
    done = run("emulate", write_scenario({"AB": 2}, flow=[replay(file)]))
    assert done.returncode == 2
    assert file.name in done.stderr
    assert "Ethernet" in done.stderr


def test_in_real_time_a_replay_leaves_by_the_port(piconet, write_scenario, tmp_path):
    pcap = write_capture(tmp_path / "in.pcap", PcapWriter, ["0", "0.001", "0.002"])
    net = piconet(write_scenario({"AB": 2}, flow=[replay(pcap)]), captures=tmp_path)
    assert [net.receive("B") for _ in range(3)] == packets_of(pcap)
    net.send("B", answer := b"\xff" * 6 + b"\2" * 54)
    assert net.receive("A") == answer
    net.finish()
    for node in "AB":
        assert packets_of(tmp_path / f"{node}.pcap") == [*packets_of(pcap), answer]
