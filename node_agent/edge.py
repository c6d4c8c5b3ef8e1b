"""Where a node's own packets enter and leave the piconet: its port, its bridge and its capture.

Beams are narrow, so a broadcast is a copy in the queue to each other node, charged its air time.
"""

import heapq
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import count
from pathlib import Path

from node_agent.ports.bridge import Bridge
from node_agent.ports.capture import CaptureWriter
from node_agent.ports.marks import priority_of
from node_agent.ports.offload import HEADER_BYTES, air_bytes, is_super_packet, segments
from node_agent.ports.port import Port
from node_agent.station.queue import FlowQueue
from phy_model.errors import InputError
from pnc.protocol.packets import Payload
from pnc.protocol.setup import Priority, Setup, file_name

_PACKETS_PER_READ = 64
_MAX_UNWRITTEN = 256
_ADDRESSES = slice(HEADER_BYTES, HEADER_BYTES + 12)


def capture_path(folder: Path, node_name: str) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}; choose another folder") from None
    return folder / f"{file_name(node_name)}.pcap"


class Edge:
    def __init__(
        self, setup: Setup, node: int, port: Port | None, writer: CaptureWriter | None
    ) -> None:
        self.port = port
        self.flood_to: Sequence[int] = ()
        self.segments_first = False
        """For runs with radios, where one lost fragment would cost a whole super-packet."""
        self._node = node
        self._slot_s = setup.slot_us / 1e6
        self._flow_to = cache(partial(setup.real_flow, node))
        self._marks = setup.priority_marks
        self._bridge = Bridge(node)
        self._writer = writer
        self._unwritten: list[tuple[int, int, bytes]] = []
        self._order = count()

    def read(self, now_slot: Callable[[], float], queue: Callable[[int], FlowQueue]) -> bool:
        """Returns whether any packet waited."""
        assert self.port is not None
        packets = self.port.read(_PACKETS_PER_READ)
        if self.segments_first:
            packets = [segment for packet in packets for segment in segments(packet)]
        slot, now_s = max(int(now_slot()), 0), time.monotonic()
        marks, addresses, queues = self._marks, None, None
        for packet in packets:
            # Packets come in runs, whose queues are looked up once unless their marks matter.
            if packet[_ADDRESSES] != addresses or marks != "off":
                addresses, node = packet[_ADDRESSES], self._bridge.ingress(packet, now_s)
                priority: Priority = "best_effort" if marks == "off" else priority_of(packet, marks)
                nodes = self.flood_to if node is None else (node,)
                flows = (self._flow_to(each, priority) for each in nodes)
                queues = None if node == self._node else list(map(queue, flows))
            if queues is None:
                continue
            if self._writer:
                self.record(slot, packet)
            size_bytes = air_bytes(packet)
            for each in queues:
                if each.cuts_super_packets and is_super_packet(packet):
                    for segment in segments(packet):
                        each.admit_real(segment, air_bytes(segment), slot)
                else:
                    each.admit_real(packet, size_bytes, slot)
        return bool(packets)

    def write(self, source: int, slot: int, packet: Payload) -> str | None:
        if self._writer:
            self.record(slot, packet)
        if self.port is None:
            return None
        self._bridge.egress(packet, source, time.monotonic())
        return self.port.write(packet)

    def record(self, slot: int, packet: Payload) -> None:
        """Flows are handled one after another, so a short wait puts the file in time order."""
        if self._writer:
            heapq.heappush(self._unwritten, (slot, next(self._order), bytes(packet)))
            self._flush(_MAX_UNWRITTEN)

    def close(self) -> None:
        """The port and the writer stay open: they outlive a connection to the PNC."""
        self._flush(0)

    def _flush(self, keep: int) -> None:
        while self._writer and len(self._unwritten) > keep:
            slot, _, packet = heapq.heappop(self._unwritten)
            self._writer.write(slot * self._slot_s, packet)
