"""Judges a schedule by the rules of the MAC, sharing no code with any scheduler.

A schedule that passes holds only plain numbers, can be carried out hop by hop in the room it was
planned for, and leaves nothing at a relay. It may carry fewer packets than were demanded.
"""

from collections.abc import Iterable, Sequence

from phy_model.links import Link, LinkState
from pnc.protocol.setup import MAX_SLOT
from pnc.schedule import Demand, Pairing, Path, Problem, Schedule, ScheduleError, Transmission

_SEQUENCES = (tuple, list)
_NUMBERS = (float, int)
_ROUNDING_SLOTS = 1e-9


def check_schedule(
    schedule: Schedule, problem: Problem, names: Sequence[str], max_hops: int
) -> None:
    """Raise `ScheduleError` at the first broken rule, naming the pairing (from 1) and links."""
    if not isinstance(schedule, Schedule) or not isinstance(schedule.pairings, _SEQUENCES):
        raise ScheduleError(f"expected a Schedule with a tuple of pairings, got {schedule!r:.200}")
    gap = schedule.gap
    if gap is not None and not (type(gap) in _NUMBERS and 0 <= gap <= 1):
        raise ScheduleError(f"the gap must be None or a float from 0 to 1, got {gap!r:.200}")
    frame = _Frame(problem, names, max_hops)
    for number, pairing in enumerate(schedule.pairings, 1):
        try:
            frame.play(pairing)
        except ScheduleError as error:
            raise ScheduleError(f"pairing {number}: {error}") from None
    for (flow, path), held in frame.held.items():
        if any(held[1:-1]):
            relay = next(hop for hop in range(1, len(path)) if held[hop])
            raise ScheduleError(
                f"the frame ends with {held[relay]} packets of flow {flow} left at "
                f"{names[path[relay]]} on path {frame.named(path)}"
            )


class _Frame:
    """Where the packets are, as the pairings are played one after another."""

    def __init__(self, problem: Problem, names: Sequence[str], max_hops: int) -> None:
        self.links: LinkState = problem.links
        self.names = names
        self.max_hops = max_hops
        self.demands = {demand.flow: demand for demand in problem.demands}
        self.sent: dict[int, int] = {}
        self.held: dict[tuple[int, Path], list[int]] = {}

    def play(self, pairing: Pairing) -> None:
        if not isinstance(pairing, Pairing):
            raise ScheduleError(f"expected a Pairing, got {pairing!r:.200}")
        slots, transmissions = pairing
        if type(slots) is not int or slots < 1:
            raise ScheduleError(f"slots must be an int of at least 1, got {slots!r:.200}")
        if slots > MAX_SLOT:
            raise ScheduleError("it lasts longer than any run; take its slots from demand.slots")
        if not isinstance(transmissions, _SEQUENCES) or not transmissions:
            raise ScheduleError(f"expected a tuple of transmissions, got {transmissions!r:.200}")
        busy = 0
        for transmission in transmissions:
            nodes = self._carry(transmission, slots)
            if busy & nodes:
                link = transmission.link
                other = next(t.link for t in transmissions if {*t.link[:2]} & {*link[:2]})
                raise ScheduleError(
                    f"{self.named(other[:2])} and {self.named(link[:2])} share a node, "
                    "and nodes are half duplex"
                )
            busy |= nodes
        if self.links.interferes and len(transmissions) > 1:
            on_air = [transmission.link for transmission in transmissions]
            if failing := self.links.failing(on_air):
                raise ScheduleError(self._clash(failing[0], on_air))

    def _carry(self, transmission: Transmission, slots: int) -> int:
        """Move one transmission's packets, and return its two nodes as a bit mask."""
        if not isinstance(transmission, Transmission):
            raise ScheduleError(f"expected a Transmission, got {transmission!r:.200}")
        flow, path, hop, packets, rate = transmission
        if not (type(flow) is type(hop) is type(packets) is int and type(rate) in _NUMBERS):
            raise ScheduleError(
                "flow, hop and packets must be plain ints and bytes_per_slot a plain float, "
                f"got {transmission!r:.200}"
            )
        demand = self.demands.get(flow)
        if demand is None:
            raise ScheduleError(f"flow {flow} has no demand in this frame")
        if type(path) is not tuple:
            raise ScheduleError(f"a path is a tuple of node numbers, got {path!r:.200}")
        for node in path:
            if type(node) is not int or not 0 <= node < self.links.nodes:
                raise ScheduleError(f"path {path!r:.200} has {node!r:.200}, not a node number")
        direct = path == (demand.source, demand.destination)
        held = None if direct else self.held.get((flow, path)) or self._open_path(demand, path)
        if not 0 <= hop < len(path) - 1:
            raise ScheduleError(f"path {self.named(path)} has no hop {hop}; hops count from 0")

        ends = sender, receiver = path[hop], path[hop + 1]
        top_rate = self.links.bytes_per_slot[sender][receiver]
        if not top_rate:
            raise ScheduleError(f"there is no link {self.named(ends)}")
        if not 0 < rate <= top_rate:
            raise ScheduleError(
                f"{self.named(ends)} carries up to {top_rate:g} bytes a slot, not {rate:g}"
            )
        if packets < 1:
            raise ScheduleError(f"{self.named(ends)} must send at least 1 packet, not {packets}")
        if hop == 0:
            sent = self.sent[flow] = self.sent.get(flow, 0) + packets
            if sent > demand.packets:
                raise ScheduleError(f"flow {flow} sends {sent} packets but has {demand.packets}")
        if held:
            if hop and packets > held[hop]:
                raise ScheduleError(
                    f"{self.named(ends)} forwards {packets} packets of flow {flow} on path "
                    f"{self.named(path)}, but only {held[hop]} have reached {self.names[sender]}"
                )
            held[hop] -= packets
            held[hop + 1] += packets
        if (needed := demand.air_slots(packets, rate)) - _ROUNDING_SLOTS > slots:
            raise ScheduleError(
                f"{self.named(ends)} needs {needed:g} slots for {packets} packets, and has {slots}"
            )
        return 1 << sender | 1 << receiver

    def _open_path(self, demand: Demand, path: Path) -> list[int]:
        ends = demand.source, demand.destination
        if path[:1] + path[-1:] != ends:
            fault = f"does not lead from {self.names[ends[0]]} to {self.names[ends[1]]}"
        elif len(set(path)) < len(path):
            fault = "has a loop"
        elif len(path) - 1 > self.max_hops:
            fault = f"has more than max_hops = {self.max_hops} hops"
        elif demand.single_path and (
            self.links.bytes_per_slot[ends[0]][ends[1]] or demand.flow in self.sent
        ):
            fault = "is not allowed: with multipath = false, use the direct link or else one path"
        else:
            held = self.held[demand.flow, path] = [0] * len(path)
            return held
        raise ScheduleError(f"path {self.named(path)} of flow {demand.flow} {fault}")

    def _clash(self, victim: Link, on_air: list[Link]) -> str:
        others = [link for link in on_air if link != victim]
        heard = [self.named(o[:2]) for o in others if self.links.interference_mw(o, victim) > 0]
        return (
            f"{self.named(victim[:2])} has an SINR of {self.links.sinr_db(victim, others):.1f} dB "
            f"beside {' and '.join(heard)}, too low for {victim.bytes_per_slot:g} bytes a slot"
        )

    def named(self, nodes: Iterable[int]) -> str:
        return "->".join(self.names[node] for node in nodes)
