import subprocess

import pytest

from node_agent.ports.capture import CaptureWriter
from node_agent.ports.offload import with_header
from phy_model.errors import InputError
from tests.node_agent.ports.test_offload import CARRIERS, DATA, TCP, UDP, unfinished
from tests.packets import raw_packet


@pytest.mark.tools("tshark")
def test_tshark_reads_nanosecond_stamps_and_good_checksums(tmp_path):
    writer = CaptureWriter(tmp_path / "out.pcap")
    writer.write(0.000_005_001, unfinished(CARRIERS["vlan"] / TCP() / DATA, 1448))
    writer.write(86400.000_000_002, unfinished(CARRIERS["ipv6"] / UDP() / b"abc"))
    writer.close()
    command = [
        "tshark",
        "-r",
        tmp_path / "out.pcap",
        "-Tfields",
        "-eframe.time_epoch",
        "-eframe.len",
    ]
    for layer in ("ip", "tcp", "udp"):
        command += [f"-o{layer}.check_checksum:TRUE", f"-e{layer}.checksum.status"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [line.split("\t") for line in lines] == [
        ["0.000005001", str(58 + 1448), "1", "1", ""],
        ["0.000005001", str(58 + 1053), "1", "1", ""],
        ["86400.000000002", "65", "", "", "1"],
    ]


def test_a_full_disk_ends_the_capture_with_one_warning(caplog):
    writer = CaptureWriter("/dev/full")
    for _ in range(1000):
        writer.write(0, with_header(raw_packet(1513)))
    writer.close()
    assert caplog.text.count("the capture is incomplete") == 1


def test_a_place_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        CaptureWriter(tmp_path / "absent" / "out.pcap")
