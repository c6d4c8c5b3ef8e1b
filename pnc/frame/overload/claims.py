"""Each flow's claim on a frame, and how its share in bytes becomes whole packets.

What a flow loses to rounding is its credit in the next frame, as in deficit round robin. So shares
hold over time even where a share is less than one packet. A negative credit is a debt.
"""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from math import inf

from pnc.frame.fitting import MAX_PACKETS, Fit, Waiting

_GOLDEN_RATIO = 0.6180339887498949
_ROUNDING_BYTES = 1e-4


class Claim:
    """One flow's backlog during one frame."""

    def __init__(self, waiting: Waiting, credits_bytes: Mapping[int, float]) -> None:
        demand, backlog = self.waiting = waiting
        self.flow = demand.flow
        self.weight = demand.weight
        self._running_bytes = [0, *accumulate(backlog.sizes)] if backlog.sizes else None
        self._packet_bytes = demand.packet_bytes
        self._packets = len(backlog.sizes) or min(backlog.packets, MAX_PACKETS)
        self.size_bytes = self.bytes_in(self._packets)
        """The most that it can use."""
        self.head_bytes = self.bytes_in(1)
        # Flows start with different parts of a packet, or all would come due in the same frame.
        credit_bytes = credits_bytes.get(self.flow, self.flow * _GOLDEN_RATIO % 1 * self.head_bytes)
        self.credit_bytes = min(credit_bytes, self.head_bytes - 0.01)
        self.alone_bytes = inf
        """What it could send with the frame to itself. Credit never takes it beyond that."""

    def bytes_in(self, packets: int) -> float:
        """Of so many packets at the head of the queue."""
        return self._running_bytes[packets] if self._running_bytes else packets * self._packet_bytes

    def packets_within(self, size_bytes: float) -> int:
        size_bytes += _ROUNDING_BYTES
        if self._running_bytes:
            return bisect_right(self._running_bytes, size_bytes) - 1
        return min(int(size_bytes / self._packet_bytes), self._packets)

    def packets_for(self, share: float) -> int:
        most_bytes = max(self.alone_bytes, share, self.head_bytes)
        return self.packets_within(min(max(share + self.credit_bytes, 0.0), most_bytes))


Shares = dict[Claim, float]
"""The bytes that each flow may send, in flow order. A share may be more than its flow has."""


class Offer:
    """Shares as whole packets: always at least one, however small the shares are."""

    def __init__(self, shares: Shares) -> None:
        self.shares = shares
        self.packets = {c: count for c, share in shares.items() if (count := c.packets_for(share))}
        if not self.packets:
            due_at = {c: (c.head_bytes - c.credit_bytes) / share for c, share in shares.items()}
            first = min(due_at, key=due_at.__getitem__)
            self.shares = {claim: share * due_at[first] for claim, share in shares.items()}
            self.packets = {first: 1}

    @property
    def is_least(self) -> bool:
        return sum(self.packets.values()) == 1

    @property
    def is_everything(self) -> bool:
        return all(c.bytes_in(self.packets.get(c, 0)) == c.size_bytes for c in self.shares)

    def accepted(self, fit: Fit) -> Shares:
        """Without the flows to which the scheduler said "not now". That holds for the frame."""
        return {
            c: s for c, s in self.shares.items() if c.flow in fit.carried or c not in self.packets
        }

    def credits_bytes(self, fit: Fit) -> dict[int, float]:
        """A scheduler may carry less than the offer, and then all shares count for less."""
        shares = self.accepted(fit)
        sent = {claim: claim.bytes_in(fit.carried.get(claim.flow, 0)) for claim in shares}
        offered_bytes = sum(claim.bytes_in(self.packets.get(claim, 0)) for claim in shares)
        scale = sum(sent.values()) / offered_bytes if offered_bytes else 1.0
        credits_bytes = {}
        for claim, share in shares.items():
            if sent[claim] < claim.size_bytes:
                left_bytes = claim.credit_bytes + scale * share - sent[claim]
                old_debt_bytes = min(claim.credit_bytes, 0.0)
                credits_bytes[claim.flow] = max(left_bytes, old_debt_bytes)
        return credits_bytes


def scaled(shares: Shares, scale: float) -> Offer:
    """A flow that has all it wants is cut only once the neediest flows have less than it has."""
    level = min(
        (share / claim.weight for claim, share in shares.items() if share < claim.size_bytes),
        default=max(claim.size_bytes / claim.weight for claim in shares),
    )
    return Offer(
        {c: scale * max(min(share, c.size_bytes), level * c.weight) for c, share in shares.items()}
    )
