"""Lets the agents of one launcher pass long bursts through memory that they all map.

ZeroMQ would copy a burst four times on its way. Here its sender copies it once, into a ring of its
own, and the message only says where it lies. The receiver reads it in place, and marks it free when
the last of its packets is gone. A burst for which the ring has no room goes by ZeroMQ as usual.
"""

import mmap
import os
import struct
import weakref
from collections import deque
from collections.abc import Sequence

import numpy as np

from pnc.protocol.codec import PeerError
from pnc.protocol.packets import Payload

RING_BYTES = 8 * 2**20
_SHORTEST_BYTES = 16_384
"""For less, the copies are cheaper than the bookkeeping."""
_HEAD_BYTES = 64
"""Before each burst. Its first byte is 1 while the burst is in use."""
_POINTER = struct.Struct("<2sQI")
_MARK = b"\0\0"
"""In the place of the protocol's version, which is never 0."""


def make_shared_memory(nodes: int) -> int | None:
    """A descriptor for the agents to inherit, if the system has such memory. It has no name."""
    if not hasattr(os, "memfd_create"):
        return None
    descriptor = os.memfd_create("beamslot-bursts")
    try:
        os.ftruncate(descriptor, nodes * RING_BYTES)  # only the pages that are used take memory
    except OSError:  # as under `ulimit -f`
        os.close(descriptor)
        return None
    return descriptor


class SharedMemory:
    def __init__(self, descriptor: int) -> None:
        self._memory = mmap.mmap(descriptor, 0)
        self._lent: deque[range] = deque()
        """Where our bursts lie that are not known to be free, the oldest first."""

    def lend(self, node: int, parts: Sequence[Payload]) -> bytes | None:
        """Stores a burst of this node, and returns the message that stands for it."""
        size_bytes = sum(map(len, parts))
        if size_bytes < _SHORTEST_BYTES:
            return None
        start = self._find_room(node * RING_BYTES, _HEAD_BYTES + size_bytes)
        if start is None:
            return None
        memory = self._memory
        memory[start] = 1
        memory.seek(start + _HEAD_BYTES)
        for part in parts:
            memory.write(part)
        self._lent.append(range(start, memory.tell()))
        return _POINTER.pack(_MARK, start, size_bytes)

    def borrow(self, message: Payload) -> Payload:
        """The burst that a message stands for, or else the message itself."""
        if len(message) != _POINTER.size or message[:2] != _MARK:
            return message
        _, start, size_bytes = _POINTER.unpack(message)
        if start + _HEAD_BYTES + size_bytes > len(self._memory):
            raise PeerError("a burst outside the shared memory")
        # Unlike a memoryview, an array lives for as long as any view of a part of it does.
        burst = np.frombuffer(self._memory, np.uint8, size_bytes, start + _HEAD_BYTES)
        weakref.finalize(burst, self._memory.__setitem__, start, 0).atexit = False
        return burst.data

    def _find_room(self, ring_start: int, size_bytes: int) -> int | None:
        lent = self._lent
        while lent and not self._memory[lent[0].start]:
            lent.popleft()
        if not lent:
            return ring_start if size_bytes <= RING_BYTES else None
        oldest, after_newest = lent[0].start, lent[-1].stop
        if after_newest <= oldest:  # the bursts have wrapped round, and the gap is between them
            return after_newest if after_newest + size_bytes <= oldest else None
        if after_newest + size_bytes <= ring_start + RING_BYTES:
            return after_newest
        return ring_start if ring_start + size_bytes <= oldest else None
