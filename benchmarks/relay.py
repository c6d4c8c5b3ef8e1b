"""One end of a bare TAP -> ZeroMQ -> TAP relay: no model, no clock, no queues, no asyncio.

Two of these are the ceiling for an emulator in Python. They use beamslot's own TAP port, so the
gap between them and beamslot is the cost of the model.

    relay.py TAP_NAME NAMESPACE bind|connect ENDPOINT
"""

import sys

import msgspec
import zmq

from node_agent.ports.tap import TapPort

BATCH_PACKETS = 64


def relay(port: TapPort, peer: zmq.Socket[bytes]) -> None:
    """All waiting packets share a message, which measured faster than a message each."""
    decoder = msgspec.msgpack.Decoder(list[memoryview])
    poller = zmq.Poller()
    poller.register(port.fileno(), zmq.POLLIN)
    poller.register(peer, zmq.POLLIN)
    while True:
        for source, _ in poller.poll():
            if source is peer:
                for packet in decoder.decode(peer.recv(copy=False).buffer):
                    port.write(packet)
            elif packets := port.read(BATCH_PACKETS):
                peer.send(msgspec.msgpack.encode(packets), copy=False)


if __name__ == "__main__":
    tap_name, namespace, role, endpoint = sys.argv[1:]
    pair = zmq.Context().socket(zmq.PAIR)
    pair.hwm = 0  # TCP's window bounds what waits, and a blocked send could deadlock both ends
    pair.sndbuf = pair.rcvbuf = 4 << 20
    (pair.bind if role == "bind" else pair.connect)(endpoint)
    relay(TapPort(tap_name, namespace), pair)
