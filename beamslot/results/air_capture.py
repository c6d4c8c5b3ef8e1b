"""The schedule as 802.11ad would announce it: a pcap of DMG Beacons, which Wireshark decodes.

Each frame is one beacon, stamped with the time of its poll. Each link of a pairing is a service
period that lasts the whole pairing. The PNC has association id 0, and the other nodes count from 1
in the scenario's order. A schedule too large for one beacon goes on in more, with the same stamp.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from beamslot.results.trace import Plan
from beamslot.scenario.tables.phy import Phy
from node_agent.ports.capture import PcapFile

_RADIOTAP_LINK_TYPE = 127
# Only the channel is present: a frequency above 57 GHz marks the packet as 802.11ad.
_RADIOTAP = struct.Struct("<BBHIHH")
_HAS_CHANNEL = 1 << 3
_DMG_BEACON = 0x000C
_BSSID = bytes.fromhex("020000000001")
_PBSS = 2
_TIME_UNIT_US = 1024
# Frame control, duration, BSSID, timestamp, sector sweep, interval, its control, DMG parameters.
_BEACON = struct.Struct("<HH6sQ3xH6xB")
_SSID = 0
_EXTENDED_SCHEDULE = 144
# Control, beamforming, source, destination, start, duration, blocks, period.
_ALLOCATION = struct.Struct("<HHBBIHBH")
_PCP_ACTIVE = 1 << 10
_MAX_SERVICE_PERIOD_US = 32767
_ALLOCATIONS_PER_ELEMENT = 255 // _ALLOCATION.size
_ALLOCATIONS_PER_BEACON = 30 * _ALLOCATIONS_PER_ELEMENT
"""Keeps a beacon under 8 kB."""


class AirCapture:
    def __init__(self, path: str | Path, names: Sequence[str], pnc_index: int, phy: Phy) -> None:
        order = [names[pnc_index], *names[:pnc_index], *names[pnc_index + 1 :]]
        self._association_ids = {name: number for number, name in enumerate(order)}
        self._slot_us = phy.slot_us
        frequency_mhz = round(phy.frequency_ghz * 1000)
        # The field has 16 bits, which the two highest channels overflow.
        frequency_mhz = min(frequency_mhz, 0xFFFF)
        self._radiotap = _RADIOTAP.pack(0, 0, _RADIOTAP.size, _HAS_CHANNEL, frequency_mhz, 0)
        self._file = PcapFile(path, _RADIOTAP_LINK_TYPE)

    def write(self, plan: Plan, first_pairing_slot: int) -> None:
        start_us = self._time_us(plan.start_slot)
        length_us = self._time_us(first_pairing_slot + plan.slots) - start_us
        interval = min(max(math.ceil(length_us / _TIME_UNIT_US), 1), 0xFFFF)
        head = _BEACON.pack(_DMG_BEACON, 0, _BSSID, start_us % 2**64, interval, _PBSS)
        head = self._radiotap + head + _element(_SSID, b"beamslot")
        allocations = self._allocations(plan, first_pairing_slot)
        self._write_beacon(start_us, head + _schedule_elements(allocations))
        while more := _schedule_elements(allocations):
            self._write_beacon(start_us, head + more)

    def close(self) -> None:
        self._file.close()

    def _time_us(self, slot: int) -> int:
        return round(slot * self._slot_us)

    def _allocations(self, plan: Plan, slot: int) -> Iterator[bytes]:
        for pairing in plan.pairings:
            start_us = self._time_us(slot)
            end_us = max(self._time_us(slot + pairing.slots), start_us + 1)
            for link in pairing.links:
                control = _PCP_ACTIVE | (1 + link.flow % 15)
                ends = self._association_ids[link.sender], self._association_ids[link.receiver]
                for at_us in range(start_us, end_us, _MAX_SERVICE_PERIOD_US):
                    duration_us = min(end_us - at_us, _MAX_SERVICE_PERIOD_US)
                    yield _ALLOCATION.pack(control, 0, *ends, at_us % 2**32, duration_us, 1, 0)
            slot += pairing.slots + plan.guard_slots

    def _write_beacon(self, time_us: int, beacon: bytes) -> None:
        self._file.append(time_us / 1e6 % 2**32, beacon)


def _schedule_elements(allocations: Iterator[bytes]) -> bytes:
    """Takes one beacon's worth of the allocations."""
    taken = list(islice(allocations, _ALLOCATIONS_PER_BEACON))
    return b"".join(
        _element(_EXTENDED_SCHEDULE, b"".join(taken[at : at + _ALLOCATIONS_PER_ELEMENT]))
        for at in range(0, len(taken), _ALLOCATIONS_PER_ELEMENT)
    )


def _element(number: int, body: bytes) -> bytes:
    return bytes([number, len(body)]) + body
