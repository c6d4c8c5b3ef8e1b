"""The least that joins two ports, and raw packets to send through them."""

import select
import socket
import threading
from collections import Counter

ETHER_TYPE = 0x88B5  # set aside for experiments


def raw_packet(size_bytes, tags=b""):
    header = bytes.fromhex("020000000002 020000000001") + tags + ETHER_TYPE.to_bytes(2)
    return header + bytes(i % 251 for i in range(size_bytes - len(header)))


def raw_socket(namespace, interface="eth0"):
    opened = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
    opened.bind((interface, ETHER_TYPE))
    return opened


def readable(port, timeout_s=0):
    return bool(select.select([port], [], [], timeout_s)[0])


class Forwarder(threading.Thread):
    """Copies packets both ways, through `convert` if given, and closes the ports at the end."""

    def __init__(self, a, b, convert=lambda packet: [packet]):
        super().__init__(daemon=True)
        self.outcomes = Counter()
        self.longest_bytes = 0
        self._far_ports = {a: b, b: a}
        self._convert = convert
        self._ending = False

    def run(self):
        while not self._ending:
            for port in select.select(list(self._far_ports), [], [], 0.02)[0]:
                for packet in port.read(64):
                    self.longest_bytes = max(self.longest_bytes, len(packet))
                    for part in self._convert(packet):
                        self.outcomes[self._far_ports[port].write(memoryview(part))] += 1

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self._ending = True
        self.join()
        for port in self._far_ports:
            port.close()
