import socket
import tempfile

import pytest

from node_agent.ports.local import SocketPort
from node_agent.ports.offload import with_header
from phy_model.errors import InputError
from tests.packets import raw_packet, readable


@pytest.fixture
def ends():
    with (
        tempfile.TemporaryDirectory() as folder,  # pytest's own can be too long for a socket
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
    ):
        listener.bind(f"{folder}/port")
        listener.listen()
        port = SocketPort(f"{folder}/port")
        with listener.accept()[0] as peer:
            yield port, peer
        port.close()


def test_plain_packets_come_and_go_and_runts_are_counted(ends):
    port, peer = ends
    for message in (raw_packet(60), b"", b"runt", raw_packet(9000)):
        peer.send(message)
    assert port.read(1) == [with_header(raw_packet(60))]
    assert port.read(9) == [with_header(raw_packet(9000))]
    assert port.kernel_drops() == 2
    assert port.write(memoryview(with_header(raw_packet(1514)))) is None
    assert peer.recv(9999) == raw_packet(1514)


def test_a_peer_that_does_not_read_never_blocks_the_port(ends):
    port, _ = ends
    assert {port.write(with_header(raw_packet(14) * 1000)) for _ in range(999)} == {
        None,
        "port_full",
    }


def test_a_peer_that_leaves_is_drained_and_then_silent(ends):
    port, peer = ends
    port.write(with_header(raw_packet(60)))  # left unread, which makes the close a reset
    peer.send(raw_packet(70))
    peer.close()
    assert port.write(with_header(raw_packet(60))) == "port_down"
    assert port.read(9) + port.read(9) == [with_header(raw_packet(70))]
    assert not readable(port)


def test_a_missing_socket_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot connect to .*absent"):
        SocketPort(tmp_path / "absent")
