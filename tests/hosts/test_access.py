"""Who gets in. One run with keys on loopback serves them all, and the test itself is node S."""

import asyncio
import re
import struct
import subprocess
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest
import zmq
from msgspec.structs import replace

import beamslot
from node_agent.client.options import AgentOptions
from node_agent.client.session import run_agent
from pnc.protocol import messages as m
from pnc.protocol.addresses import parse_address
from pnc.protocol.codec import (
    MAX_CONTROL_BYTES,
    VERSION,
    decode_from_pnc,
    encode,
    encode_burst,
)
from pnc.protocol.keys import make_keys
from pnc.protocol.packets import NO_PACKETS, Burst
from pnc.protocol.sockets import connect, new_socket, open_context
from tests.commands import BEAMSLOT, run
from tests.hosts.site import write_keys
from tests.namespaces import unique_name
from tests.waiting import PATIENCE_S, wait_until

NAMES = A, B, R, S = "ABRS"
REFUSED = "refused our key, or our having none"


@pytest.fixture(scope="module")
def lab(tmp_path_factory, diamond):
    folder = tmp_path_factory.mktemp("access") / "keys"
    keys, log = write_keys(folder, NAMES), folder.with_name("log")
    keys |= {"none": None, "of another lab": make_keys(NAMES)[2]}
    keys["unknown"] = replace(keys["of another lab"], pnc=keys[A].pnc)
    with ExitStack() as stack:
        output = stack.enter_context(log.open("w"))

        def start(*arguments):
            process = subprocess.Popen([*BEAMSLOT, *arguments, "--timeout=600"], stderr=output)
            stack.enter_context(process)
            stack.callback(process.kill)

        start("pnc", diamond, "--real-time", "--listen=tcp://127.0.0.1:0", f"--key={folder}/pnc")
        address = wait_until(lambda: re.search(r"listens at (\S+)\n", log.read_text()))[1]
        for name in A, B, R:
            start("agent", name, f"--pnc={address}", f"--key={folder / name}")
        control = beamslot.Control(pnc=address, key=folder / "ctl", timeout_s=PATIENCE_S)
        made = SimpleNamespace(folder=folder, keys=keys, address=address, control=control)
        made.context = stack.enter_context(open_context())
        made.member = stack.enter_context(dial(made, S))
        assert isinstance(ask(made.member, encode(m.Hello(S, 1))), m.Welcome)
        inbox = stack.enter_context(closing(new_socket(made.context, zmq.PULL, 2**20)))
        port = inbox.bind_to_random_port("tcp://127.0.0.1")
        made.peers = ask(made.member, encode(m.Ready(f"tcp://127.0.0.1:{port}", False))).peers
        yield made


@pytest.fixture
def goes_on(lab):
    yield
    before = lab.control.status().delivered
    wait_until(lambda: lab.control.status().delivered > before)
    assert lab.control.status().events == []


@contextmanager
def dial(lab, key, kind=zmq.DEALER, address=None, server_key=""):
    socket = new_socket(lab.context, kind, MAX_CONTROL_BYTES)
    socket.rcvtimeo = socket.sndtimeo = PATIENCE_S * 1000
    monitor = socket.get_monitor_socket(addr=f"inproc://{unique_name()}")
    monitor.rcvtimeo = PATIENCE_S * 1000
    connect(socket, parse_address(address or lab.address), lab.keys[key], server_key)
    with socket, monitor:
        try:
            yield socket
        finally:
            socket.disable_monitor()


def dial_b(lab, key):
    return dial(lab, key, zmq.PUSH, lab.peers[1].ready.address, lab.keys["pnc"].nodes[B])


def events_until_it_closes(socket):
    events = []
    while zmq.EVENT_DISCONNECTED not in events:
        events.append(struct.unpack_from("=H", socket.get_monitor_socket().recv_multipart()[0])[0])
    return events


def ask(socket, data):
    socket.send(data)
    while isinstance(answer := decode_from_pnc(socket.recv()), m.Probe):
        pass
    return answer


@pytest.mark.parametrize(
    ("name", "key", "reason"),
    [
        (A, "none", REFUSED),
        (A, "of another lab", REFUSED),
        (A, "unknown", REFUSED),
        (A, B, "that key is not the one of node 'A'"),
        (A, "ctl", "that key is not the one of node 'A'"),
        (A, A, "an agent named 'A' has joined already"),
        ("Z", A, "the scenario has no node 'Z'; use A, B, R, S"),
    ],
)
def test_an_agent_is_refused_with_the_reason(lab, goes_on, name, key, reason):
    options = AgentOptions(name, parse_address(lab.address), lab.keys[key], timeout_s=PATIENCE_S)
    with pytest.raises(beamslot.InputError, match=reason):
        asyncio.run(run_agent(options))


def test_the_command_exits_with_2_when_refused(lab):
    done = run("agent", A, f"--pnc={lab.address}", f"--key={lab.folder / B}")
    assert done.returncode == 2
    assert "error: the PNC refused agent 'A': that key is not" in done.stderr


def test_another_protocol_version_is_refused_by_name(lab):
    with dial(lab, A) as socket:
        hello = struct.pack("<H", VERSION + 1) + encode(m.Hello(A, 1))[2:]
        assert f"'A' speaks protocol version {VERSION + 1}" in ask(socket, hello).reason


def test_only_the_ctl_key_controls_a_run(lab, goes_on, tmp_path):
    write_keys(tmp_path / "other", NAMES)
    for key in None, tmp_path / "other/ctl":
        with pytest.raises(beamslot.InputError, match=REFUSED):
            beamslot.Control(pnc=lab.address, key=key, timeout_s=PATIENCE_S).stop()
    with dial(lab, A) as socket:
        assert "only the ctl key" in ask(socket, encode(m.Command("stop"))).reason


@pytest.mark.parametrize("key", ["none", "unknown", "ctl"])
def test_a_data_socket_admits_only_the_keys_of_nodes(lab, key):
    with dial_b(lab, key) as socket:
        assert zmq.EVENT_HANDSHAKE_SUCCEEDED not in events_until_it_closes(socket)


def test_a_burst_in_another_nodes_name_is_counted_and_dropped(lab, goes_on):
    own, of_r = (encode_burst(Burst(0, 0, sender, NO_PACKETS)) for sender in (3, 2))
    with dial_b(lab, S) as socket:
        for data in own, own, own, of_r, b"not a burst":
            socket.send(data)
        wait_until(lambda: bad_messages_at(lab, B) >= 2)
    assert bad_messages_at(lab, B) == 2


def bad_messages_at(lab, name):
    agent = lab.control.status().host.agents.get(name)
    return agent.bad_messages if agent else 0


def test_bad_control_messages_are_counted_and_dropped(lab, goes_on):
    before = lab.control.status().host.bad_messages
    of_a = m.Backlog(0, packets=1, size_bytes=1000, oldest_slot=0, offered=1, offered_bytes=1000)
    bad = [
        [b""],
        [b"\x01\x00\x03\x00\x00\x00\xc1\xc1\xc1"],
        [encode(m.Ping(0)), b"a second part"],
        [encode(m.Goodbye())],
        [encode(m.Ready("tcp://127.0.0.1:1", False))],
        [encode(m.Report(0, 0, (of_a,)))],
        [encode(m.Unheard(200))],
    ]
    for parts in bad:
        lab.member.send_multipart(parts)
    wait_until(lambda: lab.control.status().host.bad_messages == before + len(bad))


def test_a_message_over_the_size_limit_costs_its_sender_the_connection(lab, goes_on):
    with dial(lab, "ctl") as socket:
        socket.send(bytes(MAX_CONTROL_BYTES + 1))
        assert zmq.EVENT_HANDSHAKE_SUCCEEDED in events_until_it_closes(socket)
