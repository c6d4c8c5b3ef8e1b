"""Real packets through a running emulation, without root: who gets them, in what order, when."""

import time

import pytest
from scapy.utils import PcapWriter

from beamslot import load_run
from tests.commands import run
from tests.namespaces import unique_name
from tests.waiting import wait_until

BROADCAST, MULTICAST, NOBODY = "ff:ff:ff:ff:ff:ff", "01:00:5e:01:02:03", "02:00:00:00:00:99"
# The worked example: three paths from A to B. 2 Gbit/s carries 1000 bytes a slot.
WORKED_EXAMPLE = {"AB": 2, "AC": 10, "CE": 6, "EB": 10, "AD": 12, "DF": 4, "FB": 12}
SLOW_SCHEDULER = """
import time
from pnc.schedulers.fdmac import Fdmac

class Slow(Fdmac):
    def schedule(self, problem):
        time.sleep(0.2)
        return super().schedule(problem)
"""


def packet(source, destination, number=0):
    header = bytes.fromhex(f"{destination}{source}88b5".replace(":", ""))
    return (header + number.to_bytes(4)).ljust(1000, b"\0")


def introduce(net, node, to):
    net.send(node, hello := packet(net.mac_address(node), BROADCAST))
    assert net.receive(to) == hello


def stream(net, numbers):
    packets = [packet(net.mac_address("A"), net.mac_address("B"), number) for number in numbers]
    for each in packets:
        net.send("A", each)
    return packets


def flow(result, ends):
    return next(each for each in result.flows if each.source + each.destination == ends)


def test_floods_reach_each_other_node_once_and_are_charged_air_time(
    piconet, write_scenario, tmp_path
):
    net = piconet(write_scenario({"AB": 2, "BC": 2}), out=tmp_path)
    a, c = net.mac_address("A"), net.mac_address("C")
    floods = [packet(a, destination) for destination in (BROADCAST, MULTICAST, NOBODY, c)]
    for each in floods:
        net.send("A", each)
    for node in "BC":
        assert [net.receive(node) for _ in floods] == floods
    # A's address has been learnt by now, and C's is learnt from the answer.
    for source, target, each in ("C", "A", packet(c, a)), ("A", "C", packet(a, c, 1)):
        net.send(source, each)
        assert net.receive(target) == each
    result = net.finish()
    counts = {each.source + each.destination: each.delivered for each in result.flows}
    assert (counts, result.offered) == ({"AB": 4, "AC": 5, "CA": 1}, 10)
    # A slot for each packet and hop: A sends 4 + 5, B relays 5 + 1, and C sends 1.
    assert load_run(tmp_path).trace.send_slots == [9, 6, 1]


def test_a_multipath_flow_leaves_in_order(piconet, write_scenario):
    split = {"from": "A", "to": "B", "traffic": "real", "multipath": True}
    net = piconet(write_scenario(WORKED_EXAMPLE, flow=[split]), slowdown=20)
    introduce(net, "B", to="A")
    sent = stream(net, range(500))
    assert [net.receive("B") for _ in sent] == sent
    assert len(flow(net.finish(), "AB").paths) == 3


def test_the_wait_for_a_lost_packet_ends_with_its_frame(piconet, write_scenario, tmp_path):
    """Replayed, so that the one frame is sure to be on the air when the link is blocked."""
    sent = [packet(NOBODY, BROADCAST, number) for number in range(180)]
    with PcapWriter(str(tmp_path / "in.pcap"), linktype=1) as writer:
        writer.write_header(None)
        for each in sent:
            writer.write_packet(each, sec=1, usec=0)
    split = {"from": "A", "to": "B", "multipath": True}
    split |= {"traffic": "pcap", "file": str(tmp_path / "in.pcap")}
    blockage = {"at_slot": 5, "block": ["C", "E"]}
    net = piconet(write_scenario(WORKED_EXAMPLE, flow=[split], event=[blockage]))
    # Ten times the paper's example: 90 of the packets take A C E B, in a frame of 3 + 100 slots.
    arrived = [net.receive("B") for _ in range(90)]
    assert arrived == sorted(set(arrived) & set(sent))
    result = net.finish()
    assert (result.delivered, result.dropped) == (90, {"blocked": 90})
    assert result.delay_slots.max <= 103


def test_what_a_flood_leaves_behind_expires_without_further_traffic(piconet, write_scenario):
    """A packet takes 400 slots, so at most 25,000 / 400 of one burst are in time."""
    net = piconet(write_scenario({"AB": 0.005}))
    stream(net, range(300))
    wait_until(lambda: (now := net.status()).offered == 300 and not now.queued)
    result = net.finish()
    assert result.delivered >= 60
    assert result.dropped == {"expired": 300 - result.delivered}


def test_in_slowed_time_no_packet_leaves_before_the_model_says(piconet, write_scenario):
    net = piconet(write_scenario({"AB": 2}), slowdown=4000)  # a slot lasts 20 ms
    began_s = time.monotonic()
    sent = stream(net, range(20))
    for count, each in enumerate(sent, start=1):
        assert net.receive("B") == each
        # The frame starts with the slot that was running. Then 3 of control, and 1 a packet.
        assert time.monotonic() - began_s >= (-1 + 3 + count) * 0.02
    result = net.finish()
    assert result.host.slowdown == 4000
    assert result.delay_slots.p50 >= 3 + 5


def test_real_and_synthetic_flows_share_a_run(piconet, write_scenario):
    batch = {"from": "B", "to": "A", "traffic": "batch", "packets": 20_000}
    scenario = write_scenario({"AB": 2}, flow=[batch], mac={"delay_threshold_slots": 10**7})
    net = piconet(scenario, slowdown=5)
    sent = stream(net, range(10))
    assert [net.receive("B") for _ in sent] == sent
    wait_until(lambda: net.status().delivered == 20_010)
    with pytest.raises(TimeoutError):
        net.receive("A", timeout_s=0)  # synthetic packets have no bytes, and leave by no port
    result = net.finish()
    assert [(each.traffic, each.delivered) for each in result.flows] == [
        ("batch", 20_000),
        ("real", 10),
    ]


def test_fail_on_lag_makes_a_slow_host_an_error(write_scenario):
    steady = {"from": "A", "to": "B", "traffic": "constant", "rate_gbps": 0.01}
    mac = {"scheduler": "slow.py:Slow"}
    scenario = write_scenario({"AB": 2}, flow=[steady], slots=100_000, mac=mac)
    scenario.with_name("slow.py").write_text(SLOW_SCHEDULER)
    done = run("emulate", scenario, "--name", unique_name(), "--real-time", "--fail-on-lag")
    assert done.returncode == 1
    assert "could not keep up" in done.stderr
    assert "--slowdown" in done.stderr
