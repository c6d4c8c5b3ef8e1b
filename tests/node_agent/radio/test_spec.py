import math

import pytest

from node_agent.radio.iw import Iw
from node_agent.radio.spec import PASSWORD_VARIABLE, RadioSpec, parse_radio
from phy_model.errors import InputError

HOP = "peer=B,interface=wlan0,mac=02:00:00:00:00:0B"
LOGIN = f"{HOP},rate=routeros,remote=24-18-1D-00-00-0B,user=monitor"
ROUTEROS = f"{LOGIN},url=https://radio.test/rest/"


@pytest.fixture(autouse=True)
def password_in_the_environment(monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "hunter2")


def test_iw_is_asked_about_the_neighbour_s_address():
    mac = bytes([2, 0, 0, 0, 0, 11])
    expected = RadioSpec("B", "wlan0", mac, Iw("wlan0"), "02:00:00:00:00:0b", math.inf, 0.02)
    assert parse_radio(f"{HOP},rate=iw") == expected


def test_a_fixed_rate_has_no_source():
    spec = parse_radio(f"{HOP}, rate = 2.31, grace-ms=5,")
    assert (spec.source, spec.max_rate_gbps, spec.grace_s) == (None, 2.31, 0.005)


def test_routeros_knows_the_far_radio_by_another_address_than_the_far_host_s():
    spec = parse_radio(f"{ROUTEROS},max-rate=1")
    assert (spec.station, spec.mac.hex()) == ("24:18:1d:00:00:0b", "02000000000b")
    assert (spec.source.url, spec.source.password) == ("https://radio.test", "hunter2")
    assert "hunter2" not in repr(spec)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["", "\n", " \r\n\r\n"])
def test_a_password_file_is_read_however_it_was_saved(tmp_path, encoding, end):
    path = tmp_path / "radio, a.txt"
    path.write_bytes(f"sésame ouvre{end}".encode(encoding))
    assert parse_radio(f"{ROUTEROS},password-file={path}").source.password == "sésame ouvre"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("B:wlan0", "KEY=VALUE"),
        (HOP, "add rate="),
        (f"{HOP},rate=", "rate= has no value"),
        (f"{HOP},rate=iw,peer=C", "peer= is given twice"),
        (f"{HOP},rate=iw,iface=eth0", "unknown key 'iface'"),
        *((f"{HOP},rate={rate}", "Gbit/s, or iw") for rate in ("0", "nan", "2310", "2,31", "x")),
        (f"{HOP},rate=iw,grace-ms=0", "grace-ms=0 is not valid"),
        (f"{HOP},rate=iw,user=monitor", "user= goes with rate=routeros"),
        ("peer=B,interface=wlan0,mac=02:00,rate=1", "not a MAC address"),
        ("peer=B,interface=wlan0,mac=ff:ff:ff:ff:ff:ff,rate=1", "not one station's"),
        (f"{HOP},rate=routeros", "needs url= and user= and remote="),
        *(
            (f"{LOGIN},url={url}", "url= is not")
            for url in ("radio.test", "http://a:b", "http://[")
        ),
        (f"{ROUTEROS},password-file=missing.txt", "missing.txt: no such file"),
        (f"{ROUTEROS},password-file={__file__}", "put the password alone"),
        (f"{ROUTEROS},ca-file={__file__}", "holds no certificate"),
        (f"{LOGIN},url=http://radio.test,ca-file={__file__}", "no effect on plain HTTP"),
        (f"{ROUTEROS},password=hunter2", "takes no password"),
        (f"{ROUTEROS},pass=hunter2", "unknown key 'pass'"),
        (f"{LOGIN},url=https://monitor:hunter2@radio.test", "takes no user or password"),
        (f"{LOGIN}:hunter2,url=https://radio.test", "takes a name alone"),
    ],
)
def test_a_bad_option_names_its_fault_and_no_password(text, message):
    with pytest.raises(InputError, match=f"^--radio: .*{message}") as caught:
        parse_radio(text)
    assert "hunter2" not in str(caught.value)


def test_routeros_without_a_password_says_where_to_put_one(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE)
    with pytest.raises(InputError, match=f"password-file=PATH, or {PASSWORD_VARIABLE}"):
        parse_radio(ROUTEROS)
