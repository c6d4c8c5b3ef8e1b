"""What a source does with a super-packet when the PNC plays its frames out."""

from types import SimpleNamespace

from scapy.layers.inet import IP, TCP
from scapy.layers.l2 import Ether

from node_agent.edge import Edge
from node_agent.ports.offload import with_header
from node_agent.station.counter import FlowCounter
from node_agent.station.queue import FlowQueue
from pnc.protocol.messages import Send
from pnc.protocol.setup import FlowSetup, Setup
from tests.node_agent.ports.test_offload import unfinished

HEADERS = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(src="10.9.0.1") / TCP()


def test_it_is_reported_with_its_segments_and_cut_into_them_once_the_link_is_lossy():
    setup = Setup(("A", "B"), (FlowSetup(0, 1, "real"),), has_dmg_timing=True)
    packets = [unfinished(HEADERS / bytes(2500), 1000), with_header(bytes(HEADERS))]
    edge = Edge(setup, 0, SimpleNamespace(read=lambda _: packets), None)
    edge.flood_to = [1]
    queue = FlowQueue(setup, 0, FlowCounter(0))
    edge.read(lambda: 0, lambda _: queue)
    backlog = queue.backlog()
    assert (backlog.sizes, backlog.segment_bytes) == ([2500 + 3 * 54, 54], [1054, 54])

    queue.take(Send(0, 0, 0, 1, 3, 2, backlog.size_bytes, cuts_super_packets=True))
    edge.read(lambda: 0, lambda _: queue)
    assert (queue.backlog().sizes, queue.backlog().segment_bytes) == ([1054, 1054, 554, 54], [])
