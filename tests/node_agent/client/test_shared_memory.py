import os
import random
import struct
import sys

import pytest

from node_agent.client.shared_memory import RING_BYTES, SharedMemory, make_shared_memory
from pnc.protocol.codec import PeerError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs memfd_create")


@pytest.fixture
def ends():
    descriptor = make_shared_memory(2)
    yield SharedMemory(descriptor), SharedMemory(descriptor)
    os.close(descriptor)


def test_a_burst_is_never_overwritten_while_any_part_of_it_is_held(ends):
    sender, receiver = ends
    draws, held, lent = random.Random(1), [], 0
    for number in range(600):
        burst = bytes([number % 251]) * draws.randrange(20_000, RING_BYTES // 8)
        if pointer := sender.lend(1, [burst[:10], burst[10:]]):
            lent += 1
            held.append((burst[5:], receiver.borrow(pointer)[5:]))
        while len(held) > draws.randrange(12):
            assert bytes.__eq__(*map(bytes, held.pop(draws.randrange(len(held)))))
    assert 200 < lent < 600  # the ring went round a dozen times, and was sometimes full


def test_what_is_short_or_does_not_fit_is_left_to_the_socket(ends):
    sender, receiver = ends
    assert sender.lend(0, [bytes(100)]) is None
    assert sender.lend(0, [bytes(RING_BYTES)]) is None
    assert receiver.borrow(b"\x01\x00" + bytes(12)) == b"\x01\x00" + bytes(12)


def test_a_place_outside_the_memory_is_refused(ends):
    with pytest.raises(PeerError):
        ends[1].borrow(struct.pack("<2sQI", b"", 2 * RING_BYTES - 100, 20_000))
