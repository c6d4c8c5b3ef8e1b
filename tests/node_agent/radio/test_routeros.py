"""The replies follow MikroTik's manual. None is from a real radio."""

import socket
import ssl
import subprocess
import traceback

import pytest

from node_agent.radio.routeros import RouterOs
from node_agent.radio.spec import parse_radio
from node_agent.radio.telemetry import TelemetryError
from phy_model.errors import InputError
from tests.radios import RouterOsServer

PEER, OTHER = "24:18:1d:00:00:0b", "24:18:1d:00:00:0c"
PASSWORD = "sésame, open: 1"
CONNECTED = {"connected": "true", "remote-address": PEER.upper()}
MONITOR = CONNECTED | {
    "frequency": "58320",
    "tx-mcs": "8",
    "tx-phy-rate": "2.3Gbps",
    "signal": "80",
    "rssi": "-68",
    "tx-sector": "28",
    "tx-sector-info": "left 19 degrees, up 26.6 degrees",
    "distance": "160.9m",
    "tx-packet-error-rate": "5%",
}


@pytest.fixture
def server():
    with RouterOsServer("monitor", PASSWORD) as running:
        running.reply = [MONITOR]
        yield running


def read(server, password=PASSWORD, timeout_s=20):
    return RouterOs(server.url, "monitor", password).read(timeout_s)


def test_the_request_is_a_single_monitor_call(server):
    assert read(server) == {PEER: 2.31}
    assert server.requests == [
        ("/rest/interface/w60g/monitor", {"numbers": "wlan60-1", "once": ""})
    ]


@pytest.mark.parametrize(
    ("fields", "rate_gbps"),
    [
        ({"connected": "yes", "mcs": "5", "phy-rate": "1.2Gbps"}, 1.25125),
        ({"connected": True, "tx-mcs": 12}, 4.62),
        ({"tx-mcs": "0", "tx-phy-rate": "27.5Mbps"}, 0.0275),
        ({"tx-mcs": "12.1", "tx-phy-rate": "5.0Gbps"}, 5.0),
        ({"phy-rate": "1540.0Mbps"}, 1.54),
        ({"tx-phy-rate": "2310000000"}, 2.31),
        ({"tx-phy-rate": "27500000"}, 0.0275),
        ({"tx-phy-rate": "2310000"}, 2.31),
        ({"tx-phy-rate": "2310"}, 2.31),
        ({"tx-phy-rate": "2.3"}, 2.3),
        ({"tx-mcs": "0", "tx-phy-rate": "0"}, 0.385),
        ({}, 0.385),
    ],
)
def test_a_rate_is_read_however_it_is_spelt(server, fields, rate_gbps):
    server.reply = [CONNECTED | fields]
    assert read(server) == {PEER: pytest.approx(rate_gbps)}


@pytest.mark.parametrize(
    "reply",
    [
        [
            MONITOR
            | {"remote-address": f"{PEER},{OTHER}", "tx-mcs": "8,2", "tx-phy-rate": "2G,770M"}
        ],
        [{"connected": "true", "remote-address": [PEER, OTHER], "tx-mcs": ["8", "2"]}],
        [MONITOR, {"connected": "true", "remote": OTHER, "tx-mcs": "2"}],
    ],
)
def test_an_access_point_lists_a_rate_for_each_peer(server, reply):
    server.reply = reply
    assert read(server) == {PEER: 2.31, OTHER: 0.77}


@pytest.mark.parametrize("reply", [[], [{"connected": "false"}], [MONITOR | {"connected": "no"}]])
def test_a_radio_that_is_not_connected_has_no_peers(server, reply):
    server.reply = reply
    assert read(server) == {}


def test_a_wrong_password_is_named_and_not_shown(server):
    wrong = "not-the-right-one"
    with pytest.raises(TelemetryError, match=r"401; the user or the password is wrong") as caught:
        read(server, wrong)
    assert wrong not in "".join(traceback.format_exception(caught.value))


def test_a_silent_radio_times_out(server):
    server.misbehave = lambda _: server.closing.wait()
    with pytest.raises(TelemetryError, match=r"no answer in 0\.1 s"):
        read(server, timeout_s=0.1)


@pytest.mark.parametrize(
    "body",
    [
        "<html>RouterOS</html>",
        "null",
        '[{"name": "wlan60-1", "password": "link-secret"}]',
        '[{"connected": "true", "remote-address": "a,b", "tx-mcs": "8"}]',
        pytest.param("[" * 100_000, id="endless"),
    ],
)
def test_another_kind_of_reply_fails_and_is_not_quoted(server, body):
    server.misbehave = lambda handler: handler.answer(200, body)
    with pytest.raises(TelemetryError) as caught:
        read(server)
    assert str(caught.value).endswith(": the reply is not that of a w60g monitor; check url=")


def test_a_refused_connection_fails():
    with socket.socket() as closed, pytest.raises(TelemetryError, match="refused"):
        closed.bind(("127.0.0.1", 0))
        RouterOs(f"http://127.0.0.1:{closed.getsockname()[1]}", "monitor", PASSWORD).read(20)


def test_the_password_follows_no_proxy_and_no_redirect(server, monkeypatch):
    with RouterOsServer("monitor", PASSWORD) as elsewhere:
        monkeypatch.setenv("http_proxy", elsewhere.url)
        monkeypatch.setenv("no_proxy", "")
        server.misbehave = lambda handler: handler.answer(307, "", Location=elsewhere.url)
        with pytest.raises(TelemetryError, match="307"):
            read(server)
        assert elsewhere.requests == []


def openssl(*arguments):
    return subprocess.run(
        ["openssl", *arguments], check=True, capture_output=True, text=True
    ).stdout


def certified(folder, *options):
    """A server with a certificate that it signed itself, and that certificate's file."""
    key, certificate = folder / "radio.key", folder / "radio.crt"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=127.0.0.1"
    openssl(*request.split(), *options, "-keyout", key, "-out", certificate)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    server = RouterOsServer("monitor", PASSWORD, tls)
    server.reply = [MONITOR]
    return server, certificate


@pytest.fixture
def trusting(monkeypatch):
    monkeypatch.setenv("BEAMSLOT_ROUTEROS_PASSWORD", PASSWORD)
    hop = f"peer=B,interface=eth1,mac={OTHER},rate=routeros,remote={PEER},user=monitor"
    return lambda server, trust: parse_radio(f"{hop},url={server.url},{trust}").source


@pytest.mark.tools("openssl")
def test_https_needs_the_certificate_that_signed_the_radio_s(tmp_path, trusting):
    server, certificate = certified(tmp_path, "-addext", "subjectAltName=IP:127.0.0.1")
    certificate.write_text(certificate.read_text(), "utf-16", newline="\r\n")
    with server:
        with pytest.raises(TelemetryError, match=r"not trusted.*ca-file="):
            read(server)
        assert server.requests == []
        assert trusting(server, f"ca-file={certificate}").read(20) == {PEER: 2.31}


@pytest.mark.tools("openssl")
def test_a_certificate_with_only_a_common_name_can_be_pinned(tmp_path, trusting):
    server, certificate = certified(tmp_path)
    printed = openssl("x509", "-noout", "-fingerprint", "-sha256", "-in", certificate)
    with server:
        with pytest.raises(TelemetryError, match=r"no subjectAltName for 127.0.0.1.*fingerprint="):
            trusting(server, f"ca-file={certificate}").read(20)
        with pytest.raises(TelemetryError, match="not the one that fingerprint= names"):
            trusting(server, f"fingerprint={'ab' * 32}").read(20)
        assert server.requests == []
        pinned = trusting(server, f"fingerprint={printed.partition('=')[2]}")
        assert pinned.read(20) == {PEER: 2.31}


@pytest.mark.parametrize(
    ("trust", "message"), [("ab" * 32, "no effect on plain HTTP"), ("ab" * 20, "64 hexadecimal")]
)
def test_a_fingerprint_that_would_protect_nothing_is_refused(server, trusting, trust, message):
    with pytest.raises(InputError, match=message):
        trusting(server, f"fingerprint={trust}")
