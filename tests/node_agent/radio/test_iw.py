"""The samples follow iw's format strings. None is from a real radio."""

import re

import pytest

from node_agent.radio.iw import Iw, parse_station_dump
from node_agent.radio.telemetry import TelemetryError
from tests.radios import FakeIw, station_dump

PEER = "02:00:00:00:00:02"
DUMP = f"""Station {PEER} (on wlan0)
\trx bytes:\t123456
\trx packets:\t789
\ttx bytes:\t654321
\ttx packets:\t987
\ttx failed:\t0
\trx drop misc:\t0
\tsignal:  \t-58 dBm
\ttx bitrate:\t2310.0 MBit/s
\trx bitrate:\t1251.2 MBit/s
\tcurrent time:\t1700000000000 ms
"""
NO_TX_RATE = DUMP.replace("2310.0 MBit/s", "(unknown)")


@pytest.mark.parametrize(
    ("text", "rate_gbps"),
    [
        pytest.param(DUMP, 2.31, id="whole"),
        pytest.param(DUMP.replace("\tsignal:  \t-58 dBm\n", ""), 2.31, id="no signal line"),
        pytest.param(DUMP.replace("-58", "12").replace("/s", "/s MCS 8"), 2.31, id="2013 driver"),
        pytest.param(DUMP.replace("2310.0", "5005.0"), 5.005, id="MCS 12.1"),
        pytest.param(DUMP.replace("2310.0", "8620.3"), 8.6203, id="a rate of no known MCS"),
        pytest.param(DUMP + "\tnew key:\t1:2\n", 2.31, id="unknown key"),
        pytest.param(NO_TX_RATE, 1.2512, id="unknown: the receive rate"),
        pytest.param(NO_TX_RATE.replace("1251.2 MBit/s", "(unknown)"), 0.385, id="both unknown"),
        pytest.param(DUMP.replace("2310.0", "27.5"), 1.2512, id="MCS 0: the receive rate"),
        pytest.param(re.sub(r"\S+ MBit", "27.5 MBit", DUMP), 0.385, id="MCS 0 both ways"),
    ],
)
def test_a_station_has_its_transmit_rate(text, rate_gbps):
    assert parse_station_dump(text) == {PEER: pytest.approx(rate_gbps)}


def test_no_output_means_no_peers():
    assert parse_station_dump("") == {}


def test_each_station_has_its_own_rate():
    text = station_dump("02:00:00:00:00:0A", "(unknown)") + DUMP
    assert parse_station_dump(text) == {"02:00:00:00:00:0a": 0.385, PEER: 2.31}


@pytest.fixture
def iw(tmp_path, monkeypatch):
    fake = FakeIw(tmp_path)
    monkeypatch.setenv("PATH", fake.path)
    return fake


def test_the_command_is_run_on_the_interface(iw):
    iw.prints(DUMP)
    assert Iw("wlan0").read(20) == {PEER: 2.31}


def test_a_station_is_gone_only_after_three_dumps_in_a_row_lack_it(iw):
    source, seen = Iw("wlan0"), []
    for dump in DUMP, "", "", DUMP, "", "", "", "":
        iw.prints(dump)
        seen.append(source.read(20).get(PEER))
    assert seen == [2.31] * 6 + [None] * 2


def test_a_failing_command_is_quoted(iw):
    iw.runs("echo 'command failed: No such device (-19)' >&2; exit 237")
    with pytest.raises(TelemetryError, match=r"iw dev wlan0 station dump.*No such device"):
        Iw("wlan0").read(20)


def test_a_hanging_command_times_out(iw):
    iw.runs("exec sleep 60")
    with pytest.raises(TelemetryError, match=r"no answer in 0\.1 s"):
        Iw("wlan0").read(0.1)


def test_a_missing_command_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(TelemetryError, match="install iw"):
        Iw("wlan0").read()
