"""Keys, addresses and a run's folder: what is checked before any process talks to another."""

import json
import socket

import pytest

import beamslot
from beamslot.results.folder import check_folder, claim_folder, load_result, mark_failed
from pnc.protocol.addresses import claim, local_address, parse_address
from pnc.protocol.keys import read_key, require_protection
from pnc.protocol.messages import Hello, Ready
from pnc.server.roster import Refused, Roster
from tests.commands import run
from tests.hosts.site import write_keys


@pytest.fixture
def key_file(tmp_path):
    write_keys(tmp_path / "keys", ["Küche"])
    return tmp_path / "keys/Küche"


def test_keys_are_private_files_that_are_never_replaced(tmp_path):
    assert run("keys", "example:relay-lab", cwd=tmp_path).returncode == 0
    files = {path.name: path for path in (tmp_path / "keys").iterdir()}
    assert files.keys() == {"pnc.key", "ctl.key", "node-A.key", "node-B.key", "node-R.key"}
    assert {path.stat().st_mode & 0o777 for path in files.values()} == {0o600}
    pnc = read_key(files["pnc.key"], "pnc")
    assert read_key(files["node-R.key"], "node").public.decode() == pnc.nodes["R"]
    assert sum(pnc.secret in path.read_text() for path in files.values()) == 1
    assert run("keys", "example:relay-lab", cwd=tmp_path).returncode == 2
    assert read_key(files["pnc.key"], "pnc") == pnc


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_saved_on_windows_is_the_same_key(key_file, encoding):
    key = read_key(key_file, "node")
    key_file.write_text(key_file.read_text("utf-8"), encoding, newline="\r\n")
    assert read_key(key_file, "node") == key


@pytest.mark.parametrize("damage", [{"secret": "short"}, {"pnc": "#" * 40}, {"format": 2}])
def test_a_damaged_key_is_refused(key_file, damage):
    key_file.write_text(json.dumps(json.loads(key_file.read_bytes()) | damage))
    with pytest.raises(beamslot.InputError, match="Küche is not a key of format 1"):
        read_key(key_file, "node")


def test_a_key_of_another_role_or_open_to_other_users_is_refused(key_file):
    with pytest.raises(beamslot.InputError, match="is a node key; give --key a pnc key"):
        read_key(key_file, "pnc")
    key_file.chmod(0o644)
    with pytest.raises(beamslot.InputError, match="chmod 600"):
        read_key(key_file, "node")


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "127.0.0.1.example"])
def test_beyond_loopback_needs_a_key_or_the_insecure_flag(key_file, host):
    address = parse_address(f"tcp://{host}:5560")
    with pytest.raises(beamslot.InputError, match="beyond loopback"):
        require_protection(address, None, insecure=False)
    require_protection(address, None, insecure=True)
    require_protection(address, read_key(key_file, "node"), insecure=False)


@pytest.mark.parametrize(
    "text", ["host:5560", "tcp://host", "tcp://a*b:1", "tcp://-:1", "tcp://h:65536", "ipc://@x"]
)
def test_a_malformed_address_is_refused(text):
    with pytest.raises(beamslot.InputError, match="write tcp://HOST:PORT"):
        parse_address(text)


def test_an_agent_on_loopback_is_not_mixed_with_agents_elsewhere():
    roster = Roster(["A", "B"], None)
    a, b = (roster.admit(name.encode(), Hello(name, 1), "", bool, print) for name in "AB")
    roster.mark_ready(a, Ready("tcp://127.0.0.1:7000", False))
    with pytest.raises(Refused, match="'A' takes bursts on loopback, out of reach of 'B'"):
        roster.mark_ready(b, Ready("tcp://192.0.2.2:7000", False))


def test_a_name_is_freed_of_a_killed_runs_sockets_and_of_nothing_else(runtime):
    for name in "it.sock", "it.sock.3", "it2.sock":
        with socket.socket(socket.AF_UNIX) as left_behind:
            left_behind.bind(str(runtime / name))
    (runtime / "it.sock.4").write_text("no socket")
    with claim(local_address("it")):
        pass
    assert {path.name for path in runtime.iterdir()} == {"it2.sock", "it.sock.4"}


def test_a_folder_for_sockets_that_others_can_enter_is_refused(runtime):
    runtime.chmod(0o755)
    with pytest.raises(beamslot.InputError, match="not a folder private to you"):
        local_address("it")


def test_overwrite_replaces_a_runs_scenario_and_never_a_users_own(tmp_path):
    with claim_folder(tmp_path, "seed = 1", overwrite=False):
        pass
    with pytest.raises(beamslot.InputError, match="pass --overwrite"):
        check_folder(tmp_path, overwrite=False)
    with claim_folder(tmp_path, "seed = 3", overwrite=True):
        assert (tmp_path / "scenario.toml").read_text().endswith("seed = 3")
    (tmp_path / "scenario.toml").write_text("seed = 4")
    with pytest.raises(beamslot.InputError, match="is not an earlier run's"):
        check_folder(tmp_path, overwrite=True)


def test_a_pnc_that_dies_at_once_does_not_mark_an_earlier_run_as_failed(tmp_path):
    beamslot.simulate("example:worked-example", out=tmp_path)
    assert mark_failed(tmp_path, "the PNC was lost") is None
    assert load_result(tmp_path).status == "complete"
