import gzip
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.utils import RawPcapReader

from node_agent.ports import replay
from node_agent.ports.replay import read_capture
from phy_model.errors import InputError
from tests.packets import raw_packet

SHORT, LONG = raw_packet(54), raw_packet(1513)
EXPECTED = [(0.0, SHORT), (1.5, LONG)]
RECORDS = [(100, 250_000, SHORT), (101, 750_000, LONG)]


def pcap(records=RECORDS, order="<", link=1, missing_bytes=0):
    return struct.pack(order + "IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link) + b"".join(
        struct.pack(order + "4I", seconds, micros, len(data), len(data) + missing_bytes) + data
        for seconds, micros, data in records
    )


def pcapng_section(order, options, ticks, data):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    return (
        block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
        + block(1, struct.pack(order + "HHI", 127, 0, 0))  # a radio that captured nothing
        + block(1, struct.pack(order + "HHI", 1, 0, 0) + options)
        + block(6, struct.pack(order + "5I", 1, 0, ticks, len(data), len(data)) + data)
    )


# 100.25 s in microseconds; then 100 s of offset and 7 quarter seconds, big-endian.
PCAPNG = pcapng_section("<", b"", 100_250_000, SHORT) + pcapng_section(
    ">", struct.pack(">HHB3xHHq", 9, 1, 0x82, 14, 8, 100), 7, LONG
)
SAVED_AS = {
    "pcap": pcap(),
    "big-endian": pcap(order=">"),
    "gzip": gzip.compress(pcap()),
    "with FCS": pcap([(*r[:2], r[2] + b"CRC!") for r in RECORDS], link=0x24000001),
    "pcapng": PCAPNG,
}
REFUSED = {
    "not a pcap": b"time,size\n",
    r"link type 127 \(radiotap\)": pcap(link=127),
    "packet 1 was truncated to 54 of its 154 bytes": pcap(missing_bytes=100),
    "cut short after 1 packets": pcap()[:-1],
    "damaged or cut short": PCAPNG[:-4] + bytes(4),
    "cannot read": gzip.compress(pcap())[:-20],
    "no packets": pcap([]),
    "shorter than an Ethernet header": pcap([(0, 0, b"runt")]),
}


def read(tmp_path, content):
    (tmp_path / "in.pcap").write_bytes(content)
    return read_capture(tmp_path / "in.pcap")


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_capture_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


@pytest.mark.tools("editcap")
@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap"])
def test_wiresharks_conversions_read_the_same(tmp_path, kind):
    subprocess.run(["editcap", "-F", kind, "-", tmp_path / "out"], input=pcap(), check=True)
    assert read_capture(tmp_path / "out") == EXPECTED


def test_a_clock_that_steps_back_keeps_the_order_of_the_file(tmp_path):
    packets = read(tmp_path, pcap([(second, 0, SHORT) for second in (5, 3, 7, 6)]))
    assert [time_s for time_s, _ in packets] == [0, 0, 2, 2]


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_capture_is_refused_with_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=f"in.pcap: .*{cause}"):
        read(tmp_path, REFUSED[cause])


def test_the_size_limit_holds_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "MAX_CAPTURE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="at most 1 MiB"):
        read(tmp_path, gzip.compress(pcap(RECORDS * 1000)))


@given(
    st.sampled_from(list(SAVED_AS.values())),
    st.dictionaries(st.integers(0, 260), st.integers(0, 255), max_size=4),
)
def test_damage_is_refused_or_harmless(tmp_path_factory, content, changes):
    damaged = bytes(changes.get(at, byte) for at, byte in enumerate(content))
    try:
        times_s = [time_s for time_s, _ in read(tmp_path_factory.getbasetemp(), damaged)]
    except InputError as error:
        assert "in.pcap" in str(error)
    else:
        assert times_s == sorted(times_s)


@pytest.mark.parametrize(
    "name",
    ["ssh.pcap", "dhcp-option-108.pcapng", "802.1ad_QinQ.pcap", "icmpv6.pcap", "gso-ipv4.pcap"],
)
def test_real_captures_read_as_scapy_reads_them(public_data, name):
    (path,) = public_data.rglob(name)
    with RawPcapReader(str(path)) as reader:
        assert [data for _, data in read_capture(path)] == [data for data, _ in reader]
