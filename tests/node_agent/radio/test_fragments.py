import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from node_agent.radio.fragments import REORDER_S, Fragment, Reassembler, unwrap, wrap

ETHERNET = bytes.fromhex("020000000002 020000000001 88b5")
BURST, NEXT = (7, 1, 0), (7, 1, 1)
GRACE_S = 0.02
PACKETS = [b"a" * 100, b"b" * 5000, b"c" * 100]


def fragments(packets=PACKETS, burst=BURST, mtu_bytes=1986):
    return [unwrap(packet) for packet in wrap(ETHERNET, burst, packets, mtu_bytes)]


def fed(arrivals, count=3, **options):
    reassembler = Reassembler(GRACE_S, **options)
    for fragment in arrivals:
        reassembler.add(fragment, 1.0)
    reassembler.claim(BURST, count, 1.0)
    return reassembler


def test_the_wire_format_is_the_documented_one():
    (packet,) = wrap(ETHERNET, (0xAABBCCDD, 5, 6), [memoryview(b"hi")], 1500)
    header = "627331 aabbccdd 0000000000000005 00000006 00000000 0000 0001 0002"
    assert packet == ETHERNET + bytes.fromhex(header) + b"hi"


@pytest.mark.parametrize(("size", "lengths"), [(1957, [2000]), (1958, [2000, 44]), (0, [43])])
def test_fragments_fill_the_mtu_and_no_more(size, lengths):
    assert [len(packet) for packet in wrap(ETHERNET, BURST, [bytes(size)], 1986)] == lengths


@given(st.lists(st.binary(max_size=300), max_size=6), st.integers(68, 200), st.randoms())
def test_packets_survive_padding_shuffling_and_repeats(packets, mtu_bytes, random):
    wire = [packet.ljust(60, b"\0") for packet in wrap(ETHERNET, BURST, packets, mtu_bytes)] * 2
    random.shuffle(wire)
    early = random.randint(0, len(wire))
    reassembler = fed(map(unwrap, wire[:early]), len(packets))
    for packet in wire[early:]:
        reassembler.add(unwrap(packet), 1.0)
    assert reassembler.take_ended(1.0) == [(BURST, packets)]


@pytest.mark.parametrize(("lost", "packet"), [(0, 0), (1, 1), (2, 1), (3, 1), (4, 2)])
def test_a_lost_fragment_loses_only_its_packet(lost, packet):
    arrivals = fragments()
    del arrivals[lost]
    expected = [None if number == packet else data for number, data in enumerate(PACKETS)]
    assert fed(arrivals).take_ended(2.0) == [(BURST, expected)]


def test_a_gap_before_the_last_fragment_is_not_given_the_whole_grace():
    assert fed(fragments()[1:]).next_deadline_s() == 1.0 + REORDER_S


@pytest.mark.parametrize("manifest_first", [True, False])
def test_nor_is_a_lost_end_once_a_later_burst_is_heard(manifest_first):
    reassembler = fed(fragments()[:-1])
    steps = [
        lambda: reassembler.claim(NEXT, 1, 1.001),
        lambda: reassembler.add(*fragments([b"next"], NEXT), 1.001),
    ]
    for step in steps if manifest_first else reversed(steps):
        assert reassembler.next_deadline_s() == 1.0 + GRACE_S
        step()
    assert reassembler.take_ended(1.001) == [(NEXT, [b"next"])]
    assert reassembler.next_deadline_s() == 1.0 + REORDER_S


def test_a_silent_burst_ends_after_the_grace():
    reassembler = fed([])
    assert reassembler.take_ended(1.019) == []
    assert reassembler.take_ended(1.021) == [(BURST, [None] * 3)]
    assert reassembler.next_deadline_s() is None


def test_a_slow_radio_gets_time_while_this_or_an_earlier_burst_trickles_in():
    reassembler = fed([])
    reassembler.claim(NEXT, 3, 1.0)
    ended = []
    for step, fragment in enumerate(fragments() + fragments(burst=NEXT), start=1):
        now_s = 1.0 + step * 0.015
        ended += reassembler.take_ended(now_s)
        reassembler.add(fragment, now_s)
        ended += reassembler.take_ended(now_s)
    assert ended == [(BURST, PACKETS), (NEXT, PACKETS)]


def test_duplicates_and_strays_do_not_put_off_the_end():
    first = fragments()[0]
    reassembler = fed([first])
    for stray in (first, first._replace(packet=3), first._replace(burst=(8, 1, 0))):
        reassembler.add(stray, 1.015)
    assert reassembler.take_ended(1.021) == [(BURST, [PACKETS[0], None, None])]


def test_early_strays_do_not_stand_in_for_packets():
    arrivals = fragments()
    beyond = arrivals[0]._replace(packet=9)
    other_cut = arrivals[2]._replace(pieces=2, body=b"x")
    reassembler = fed([beyond, *arrivals[:2], other_cut, *arrivals[2:4]])
    assert reassembler.take_ended(1.0) == []
    reassembler.add(arrivals[4], 1.0)
    assert reassembler.take_ended(1.0) == [(BURST, PACKETS)]


def test_late_fragments_are_not_kept():
    reassembler = fed([])
    reassembler.take_ended(2.0)
    for fragment in fragments():
        reassembler.add(fragment, 2.0)
    reassembler.claim(BURST, 3, 2.0)
    assert reassembler.take_ended(3.0) == [(BURST, [None] * 3)]


def test_what_is_not_a_whole_fragment_is_refused():
    (good,) = wrap(ETHERNET, BURST, [b"data"], 1500)
    assert unwrap(good) == Fragment(BURST, 0, 0, 1, b"data")
    assert [unwrap(good[:size]) for size in range(len(good))] == [None] * len(good)
    for at, wrong in ((12, 0x08), (16, 0x32), (38, 1), (40, 0)):  # type, version, piece, pieces
        assert unwrap(good[:at] + bytes([wrong]) + good[at + 1 :]) is None


@pytest.mark.parametrize("stray", [(8, 0, 0), BURST, None])
def test_strays_cannot_fill_the_memory(stray):
    reassembler = fed([], count=10**6, max_held_bytes=200_000)
    tracemalloc.start()
    for number in range(5000):
        reassembler.add(Fragment(stray or (8, number, 0), number, 0, 2, bytes(number % 999)), 1.0)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < 300_000


def test_strays_make_room_for_a_real_burst():
    strays = [Fragment((8, number, 0), 0, 0, 1, bytes(1000)) for number in range(100)]
    reassembler = fed(strays + fragments(), max_held_bytes=20_000)
    assert reassembler.take_ended(1.0) == [(BURST, PACKETS)]
