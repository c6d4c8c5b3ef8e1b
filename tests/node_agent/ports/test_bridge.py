import pytest

from node_agent.ports.bridge import Bridge
from node_agent.ports.offload import with_header

X, Y, Z = (bytes([2, 0, 0, 0, 0, last]) for last in (1, 2, 3))


def packet(source, destination):
    return memoryview(with_header(destination + source + b"\x88\xb5"))


def test_an_address_is_flooded_to_until_it_speaks():
    bridge = Bridge(0)
    assert bridge.ingress(packet(X, Y), 0) is None
    bridge.egress(packet(Y, X), 2, 0)
    assert bridge.ingress(packet(X, Y), 0) == 2


def test_an_address_that_moves_is_followed_to_our_own_port():
    bridge = Bridge(1)
    bridge.egress(packet(Y, X), 2, 0)
    bridge.ingress(packet(Y, Z), 1)
    assert bridge.ingress(packet(X, Y), 1) == 1


@pytest.mark.parametrize("group", [b"\xff" * 6, bytes.fromhex("333300000001")])
def test_a_group_address_is_flooded_to_even_after_use_as_a_source(group):
    bridge = Bridge(0)
    bridge.egress(packet(group, X), 2, 0)
    assert bridge.ingress(packet(X, group), 0) is None


def test_an_address_is_forgotten_five_minutes_after_it_last_spoke():
    bridge = Bridge(0)
    bridge.egress(packet(Y, X), 2, 0)
    bridge.egress(packet(Y, X), 2, 100)
    assert [bridge.ingress(packet(X, Y), now_s) for now_s in (399, 401)] == [2, None]


def test_a_full_table_forgets_the_address_that_was_silent_longest():
    bridge = Bridge(0, max_addresses=2)
    for source in (Y, Z, Y):
        bridge.egress(packet(source, X), 2, 0)
    assert [bridge.ingress(packet(X, address), 0) for address in (Y, Z)] == [2, None]
