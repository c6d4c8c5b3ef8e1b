"""What a slot carries, derived from the paper's Table I with one ACK a slot."""

import math
from dataclasses import dataclass

BASE_RATE_GBPS = 2.0
"""The paper's slowest rate, for which its slot is cut."""

_SLACK = 1e-9


def whole_slots(slots: float) -> int:
    """Rounded up. Rounding error never adds one."""
    return math.ceil(slots - _SLACK)


def slots_for(size_bytes: float, bytes_per_slot: float) -> int:
    """The whole slots that so many bytes take. Rounding error never adds one."""
    return math.ceil(size_bytes / bytes_per_slot - _SLACK)


@dataclass(frozen=True)
class SlotTiming:
    """Table I."""

    slot_us: float = 5.0
    phy_overhead_ns: float = 250.0
    propagation_ns: float = 50.0
    sifs_ns: float = 100.0
    ack_bytes: int = 14
    packet_bytes: int = 1000

    def overhead_ns(self, rate_gbps: float) -> float:
        """A slot's time without payload: the data's preamble and flight, SIFS, and the ACK."""
        framing_ns = self.phy_overhead_ns + self.propagation_ns
        ack_ns = framing_ns + self.ack_bytes * 8 / rate_gbps
        return framing_ns + self.sifs_ns + ack_ns

    def packet_ns(self, rate_gbps: float) -> float:
        return self.packet_bytes * 8 / rate_gbps

    def packets_per_slot(self, rate_gbps: float) -> int:
        """The whole packets that fit in one slot: 1, 2, 3 and 4 at the paper's rates."""
        payload_ns = self.slot_us * 1000 - self.overhead_ns(rate_gbps)
        return max(math.floor(payload_ns / self.packet_ns(rate_gbps) + _SLACK), 0)

    def bytes_per_slot(self, rate_gbps: float) -> float:
        """For any other rate: payload fills the share of a slot that it fills at 2 Gbit/s."""
        base_bytes = self.packets_per_slot(BASE_RATE_GBPS) * self.packet_bytes
        return base_bytes / BASE_RATE_GBPS * rate_gbps

    def table_bytes_per_slot(self, rate_gbps: float) -> float:
        """For the paper's own four rates: whole packets."""
        return float(self.packets_per_slot(rate_gbps) * self.packet_bytes)

    def capacity_gbps(self, bytes_per_slot: float) -> float:
        """What a link that carries so much in every slot delivers. Its PHY rate may be higher."""
        return bytes_per_slot * 8e-3 / self.slot_us

    def seconds(self, slots: float) -> float:
        return slots * self.slot_us / 1e6
