"""Raw Ethernet packets that no kernel answers, and sockets to send them on."""

import select
import socket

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
