"""Problem (P2) of section IV as a mixed integer program: the split and the pairings, together.

Unlike (P2) as printed, a path may stay empty, as it may in (P1). Constraints (11) and (15) are
stated for each node and not for each pair of links, which allows the same schedules and gives the
solver a tighter relaxation.

Under 802.11ad's timing a burst's cost is a staircase, and the program knows two lines under it.
Its answer is then timed at the true cost, and may be longer than the length that it proves.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

import highspy
import numpy as np

from phy_model.links import Link, LinkState, ends_of
from pnc.schedule import Demand, Pairing, Path, Schedule, Transmission
from pnc.schedulers.solver import Program

_MOST_HOPS = 100


def is_tractable(paths: Sequence[Path]) -> bool:
    """The program grows with the cube of the hops: past this, building it outlasts the limit."""
    return sum(len(path) - 1 for path in paths) <= _MOST_HOPS


def _line_under_short_bursts(demand: Demand, link: Link, most: int) -> tuple[float, float]:
    """Slots for each packet and for the burst, which never add up to more than its true cost."""
    rate = link.bytes_per_slot
    per_packet = demand.packet_bytes / rate
    return per_packet, min(demand.slots(n, rate) - n * per_packet for n in range(1, most + 1))


class _Hop(NamedTuple):
    demand: Demand
    path: Path
    number: int
    link: Link
    packets: int
    """The column of d_vp. Those below have one column for each pairing k."""
    on_air: list[int]
    """a_vpi^k"""
    slots: list[int]
    """s_vpi^k"""


class PairingProgram:
    """The program for one frame, which looks no further than a known schedule's length."""

    def __init__(
        self,
        links: LinkState,
        paths: Mapping[Demand, Sequence[Path]],
        guard_slots: int,
        known: Schedule,
    ) -> None:
        self._links = links
        self._guard_slots = guard_slots
        self._known = known
        self._longest = known.length_slots(guard_slots)
        self._program = program = Program(
            mip_rel_gap=0.0, mip_abs_gap=0.99, mip_feasibility_tolerance=1e-8
        )
        hops = sum(len(path) - 1 for choice in paths.values() for path in choice)
        count = min(hops, (self._longest + guard_slots) // (1 + guard_slots))
        self._lengths = [program.variable(1, self._longest, integer=True) for _ in range(count)]
        self._used = [program.variable(guard_slots, 1, integer=True) for _ in range(count)]
        self._hops: list[_Hop] = []
        self._products: list[tuple[int, int, int]] = []
        for demand, choice in paths.items():
            split = [self._add_path(demand, path) for path in choice]
            program.row(dict.fromkeys(split, 1), demand.packets, demand.packets)  # (9)
        for k in range(count):
            self._add_half_duplex(k)
        if links.interferes:
            self._add_sinr()
        self._start_from(known)

    def solve(self, time_limit_s: float) -> tuple[Schedule, int]:
        """The best schedule found, and a length that is proven necessary."""
        highs = self._program.highs
        highs.setOptionValue("time_limit", float(time_limit_s))
        highs.run()
        info = highs.getInfo()
        proven = info.mip_dual_bound - self._guard_slots
        proven_slots = ceil(proven - 1e-4) if 0 < proven < inf else 0
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return self._known, proven_slots
        found = self._schedule([round(value) for value in highs.getSolution().col_value])
        # Within its tolerances, the solver may accept what is just too long or just too noisy.
        sound = found.length_slots(self._guard_slots) < self._longest and not any(
            self._links.failing([t.link for t in pairing.transmissions])
            for pairing in found.pairings
        )
        return found if sound else self._known, proven_slots

    def _schedule(self, values: list[int]) -> Schedule:
        pairings = []
        for k in range(len(self._lengths)):
            sent, slots = [], 0
            for hop in self._hops:
                packets, rate = values[hop.packets], hop.link.bytes_per_slot
                if packets and values[hop.on_air[k]]:
                    sent.append(Transmission(hop.demand.flow, hop.path, hop.number, packets, rate))
                    slots = max(slots, hop.demand.slots(packets, rate))
            if sent:
                pairings.append(Pairing(slots, tuple(sent)))
        return Schedule(tuple(pairings))

    def _add_path(self, demand: Demand, path: Path) -> int:
        program = self._program
        links = [self._links.link(*ends) for ends in pairwise(path)]
        slots_per_packet = [demand.least_packet_slots(link.bytes_per_slot) for link in links]
        most = min(demand.packets, int(self._longest / sum(slots_per_packet) + 1e-6))
        packets = program.variable(upper=most, integer=True)
        earlier: list[int] = []
        for number, link in enumerate(links):
            on_air = [program.variable(upper=1, integer=True) for _ in self._lengths]
            slots = [program.variable() for _ in self._lengths]
            longest = demand.slots(most, link.bytes_per_slot)
            for a, s in zip(on_air, slots, strict=True):
                program.row({s: 1, a: -longest}, upper=0)  # (15)
            needed = {packets: -slots_per_packet[number]}
            program.row(dict.fromkeys(slots, 1.0) | needed, lower=0)  # (19)
            if demand.timing and most:
                per_packet, per_burst = _line_under_short_bursts(demand, link, most)
                needed = {packets: -per_packet} | dict.fromkeys(on_air, -per_burst)
                program.row(dict.fromkeys(slots, 1.0) | needed, lower=0)
            program.row(dict.fromkeys(on_air, 1), upper=1)  # (6)
            for k in range(len(earlier)):  # (10) and (12)
                ahead = dict.fromkeys(earlier[:k], -1)
                program.row(dict.fromkeys(on_air[: k + 1], 1) | ahead, upper=0)
            self._hops.append(_Hop(demand, path, number, link, packets, on_air, slots))
            earlier = on_air
        return packets

    def _add_half_duplex(self, k: int) -> None:
        program, length, used = self._program, self._lengths[k], self._used[k]
        for node in range(self._links.nodes):
            if hops := [hop for hop in self._hops if node in ends_of(hop.link)]:
                program.row({**{hop.on_air[k]: 1 for hop in hops}, used: -1}, upper=0)  # (11)
                program.row({**{hop.slots[k]: 1 for hop in hops}, length: -1}, upper=0)  # (15)
        program.row({used: 1, length: -1}, upper=0)
        if k:
            program.row({used: 1, self._used[k - 1]: -1}, upper=0)

    def _add_sinr(self) -> None:
        """(17) and (20), in units of the interference that the victim can bear."""
        program, links = self._program, self._links
        for victim in self._hops:
            headroom_mw = links.headroom_mw(victim.link)
            heard = [
                (hop, power_mw)
                for hop in self._hops
                if {*ends_of(hop.link)}.isdisjoint(ends_of(victim.link))
                and (power_mw := links.interference_mw(hop.link, victim.link)) > 0
            ]
            if sum(power_mw for _, power_mw in heard) <= headroom_mw:
                continue
            for k, on_air in enumerate(victim.on_air):
                load = {on_air: -1.0}
                for hop, power_mw in heard:
                    pair = {on_air: 1.0, hop.on_air[k]: 1.0}
                    if power_mw <= headroom_mw:  # or else ω is 0
                        both = program.variable(upper=1)
                        self._products.append((both, on_air, hop.on_air[k]))
                        pair[both], load[both] = -1, power_mw / headroom_mw
                    program.row(pair, upper=1)
                program.row(load, upper=0)

    def _start_from(self, known: Schedule) -> None:
        values = np.zeros(self._program.highs.getNumCol())
        hops = {(hop.demand.flow, hop.path, hop.number): hop for hop in self._hops}
        for k, pairing in enumerate(known.pairings):
            values[self._lengths[k]], values[self._used[k]] = pairing.slots, 1
            for sent in pairing.transmissions:
                hop = hops[sent.flow, sent.path, sent.hop]
                values[hop.packets], values[hop.on_air[k]] = sent.packets, 1
                values[hop.slots[k]] = hop.demand.slots(sent.packets, sent.bytes_per_slot)
        for product, first, second in self._products:
            values[product] = values[first] * values[second]
        self._program.highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)
