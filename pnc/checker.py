"""Judges a schedule by the rules of the MAC, sharing no code with any scheduler.

A schedule that passes holds only plain numbers, can be carried out hop by hop in the room it was
planned for, and leaves nothing at a relay. It may carry fewer packets than were demanded.

Whether a flow may make a transmission depends only on the room, its demand and its own earlier
transmissions in the frame. Those recur from frame to frame, even where whole schedules do not, so
a `Checker` remembers each move that it has allowed, and judges it only once.
"""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from phy_model.links import Link, LinkState
from pnc.protocol.setup import MAX_SLOT
from pnc.schedule import Demand, Pairing, Path, Problem, Schedule, ScheduleError, Transmission

_SEQUENCES = (tuple, list)
_NUMBERS = (float, int)
_ROUNDING_SLOTS = 1e-9
_KEPT_MOVES = 4096


class _Progress(Struct, gc=False):
    """Where one flow's packets are, after some of its transmissions."""

    demand: Demand
    sent: int = 0
    held: dict[Path, list[int]] = {}
    """For each path with relays, the packets at each of its nodes."""
    at_relays: int = 0
    paths: frozenset[Path] = frozenset()
    is_split: bool = False
    moves: dict[int, "_Move"] = {}
    """Those that were allowed from here, by the identity of the transmission."""


class _Move(Struct, gc=False):
    transmission: Transmission
    """Kept, so that no other object takes its identity."""
    link: Link
    nodes: int
    """Its two ends, as a bit mask."""
    size_bytes: int
    air_slots: float
    leads_to: _Progress


class Verdict(Struct):
    """What a schedule that has passed comes to, if each packet has its flow's mean size."""

    carried: dict[int, int] = {}
    """Packets, by flow."""
    split_flows: list[int] = []
    """Those that take more than one path."""
    size_bytes: list[int] = []
    """Of each transmission, in the schedule's order."""
    air_slots: list[float] = []
    """Likewise."""


def check_schedule(
    schedule: Schedule, problem: Problem, names: Sequence[str], max_hops: int
) -> Verdict:
    """Raise `ScheduleError` at the first broken rule, naming the pairing (from 1) and links."""
    return Checker(problem.links, names, max_hops).check(schedule, problem.demands)


class Checker:
    """For one state of the room."""

    def __init__(self, links: LinkState, names: Sequence[str], max_hops: int) -> None:
        self.links = links
        self._names = names
        self._max_hops = max_hops
        self._starts: dict[Demand, _Progress] = {}
        self._can_share: set[tuple[Link, ...]] = set()
        self._kept = 0

    def check(self, schedule: Schedule, demands: Iterable[Demand]) -> Verdict:
        """Raises as `check_schedule` does."""
        _check_form(schedule)
        if self._kept + len(self._starts) > _KEPT_MOVES:
            self._starts, self._can_share, self._kept = {}, set(), 0
        starts, flows = self._starts, {}
        for demand in demands:
            flows[demand.flow] = starts.get(demand) or starts.setdefault(demand, _Progress(demand))
        moves = self._play(schedule.pairings, flows)
        carried, split_flows = {}, []
        for flow, progress in flows.items():
            if progress.at_relays:
                raise ScheduleError(self._left_over(progress))
            if progress.sent:
                carried[flow] = progress.sent
            if progress.is_split:
                split_flows.append(flow)
        size_bytes, air_slots = [m.size_bytes for m in moves], [m.air_slots for m in moves]
        return Verdict(carried, split_flows, size_bytes, air_slots)

    def _play(self, pairings: Sequence[Pairing], flows: dict[int, _Progress]) -> list[_Move]:
        moves, interferes = [], self.links.interferes
        for number, pairing in enumerate(pairings, 1):
            try:
                slots, transmissions = _parts_of(pairing)
                busy, longest_slots = 0, slots + _ROUNDING_SLOTS
                for sent in transmissions:
                    try:
                        move = flows[sent.flow].moves[id(sent)]
                    except (AttributeError, KeyError, TypeError):  # it is new, or ill-formed
                        move = self._judge(sent, flows)
                    if move.air_slots > longest_slots or busy & move.nodes:
                        raise ScheduleError(self._misfit(move, pairing))
                    flows[sent.flow] = move.leads_to
                    busy |= move.nodes
                    moves.append(move)
                if interferes and len(transmissions) > 1:
                    self._check_sinr(tuple([move.link for move in moves[-len(transmissions) :]]))
            except ScheduleError as error:
                raise ScheduleError(f"pairing {number}: {error}") from None
        return moves

    def _judge(self, transmission: Transmission, flows: dict[int, _Progress]) -> _Move:
        self._check_types(transmission)
        flow, path, hop, packets, rate = transmission
        before = flows.get(flow)
        if before is None:
            raise ScheduleError(f"flow {flow} has no demand in this frame")
        demand = before.demand
        if path not in before.paths and path != (demand.source, demand.destination):
            self._check_path(path, before)
        if not 0 <= hop < len(path) - 1:
            raise ScheduleError(f"path {self._named(path)} has no hop {hop}; hops count from 0")
        sender, receiver = path[hop], path[hop + 1]
        self._check_link(sender, receiver, rate, packets)
        nodes, after = 1 << sender | 1 << receiver, self._moved(before, path, hop, packets)
        link, size_bytes = Link(sender, receiver, rate), packets * round(demand.packet_bytes)
        move = _Move(transmission, link, nodes, size_bytes, demand.air_slots(packets, rate), after)
        before.moves[id(transmission)] = move
        self._kept += 1
        return move

    def _check_types(self, transmission: Transmission) -> None:
        if not isinstance(transmission, Transmission):
            raise ScheduleError(f"expected a Transmission, got {transmission!r:.200}")
        flow, path, hop, packets, rate = transmission
        if not (type(flow) is type(hop) is type(packets) is int and type(rate) in _NUMBERS):
            raise ScheduleError(
                "flow, hop and packets must be plain ints and bytes_per_slot a plain float, "
                f"got {transmission!r:.200}"
            )
        if type(path) is not tuple:
            raise ScheduleError(f"a path is a tuple of node numbers, got {path!r:.200}")
        for node in path:
            if type(node) is not int or not 0 <= node < self.links.nodes:
                raise ScheduleError(f"path {path!r:.200} has {node!r:.200}, not a node number")

    def _check_path(self, path: Path, before: _Progress) -> None:
        demand = before.demand
        ends = demand.source, demand.destination
        if path[:1] + path[-1:] != ends:
            fault = f"does not lead from {self._names[ends[0]]} to {self._names[ends[1]]}"
        elif len(set(path)) < len(path):
            fault = "has a loop"
        elif len(path) - 1 > self._max_hops:
            fault = f"has more than max_hops = {self._max_hops} hops"
        elif demand.single_path and (self.links.bytes_per_slot[ends[0]][ends[1]] or before.sent):
            fault = "is not allowed: with multipath = false, use the direct link or else one path"
        else:
            return
        raise ScheduleError(f"path {self._named(path)} of flow {demand.flow} {fault}")

    def _check_link(self, sender: int, receiver: int, rate: float, packets: int) -> None:
        ends, top_rate = (sender, receiver), self.links.bytes_per_slot[sender][receiver]
        if not top_rate:
            raise ScheduleError(f"there is no link {self._named(ends)}")
        if not 0 < rate <= top_rate:
            raise ScheduleError(
                f"{self._named(ends)} carries up to {top_rate:g} bytes a slot, not {rate:g}"
            )
        if packets < 1:
            raise ScheduleError(f"{self._named(ends)} must send at least 1 packet, not {packets}")

    def _moved(self, before: _Progress, path: Path, hop: int, packets: int) -> _Progress:
        demand, sent = before.demand, before.sent + (0 if hop else packets)
        if sent > demand.packets:
            raise ScheduleError(f"flow {demand.flow} sends {sent} packets but has {demand.packets}")
        paths = before.paths if path in before.paths else before.paths | {path}
        if len(path) == 2:
            return _Progress(demand, sent, before.held, before.at_relays, paths, len(paths) > 1)
        held = list(before.held.get(path) or [0] * len(path))
        if hop and packets > held[hop]:
            raise ScheduleError(
                f"{self._named(path[hop : hop + 2])} forwards {packets} packets of flow "
                f"{demand.flow} on path {self._named(path)}, but only {held[hop]} have reached "
                f"{self._names[path[hop]]}"
            )
        held[hop] -= packets
        held[hop + 1] += packets
        at_relays = before.at_relays + packets * ((hop == 0) - (hop == len(path) - 2))
        all_held = {**before.held, path: held}
        return _Progress(demand, sent, all_held, at_relays, paths, len(paths) > 1)

    def _left_over(self, progress: _Progress) -> str:
        path, held = next((path, held) for path, held in progress.held.items() if any(held[1:-1]))
        relay = next(hop for hop in range(1, len(path)) if held[hop])
        return (
            f"the frame ends with {held[relay]} packets of flow {progress.demand.flow} left at "
            f"{self._names[path[relay]]} on path {self._named(path)}"
        )

    def _misfit(self, move: _Move, pairing: Pairing) -> str:
        """Why a move that is sound in itself has no place in this pairing."""
        link, packets = move.link, move.transmission.packets
        if move.air_slots > pairing.slots + _ROUNDING_SLOTS:
            return (
                f"{self._link_name(link)} needs {move.air_slots:g} slots for {packets} packets, "
                f"and has {pairing.slots}"
            )
        ends = {link.sender, link.receiver}
        other = next(
            t.link
            for t in pairing.transmissions
            if not ends.isdisjoint([t.link.sender, t.link.receiver])
        )
        return (
            f"{self._link_name(other)} and {self._link_name(link)} share a node, "
            "and nodes are half duplex"
        )

    def _check_sinr(self, on_air: tuple[Link, ...]) -> None:
        if on_air not in self._can_share:
            if failing := self.links.failing(on_air):
                raise ScheduleError(self._clash(failing[0], on_air))
            self._can_share.add(on_air)
            self._kept += len(on_air)

    def _clash(self, victim: Link, on_air: Sequence[Link]) -> str:
        others = [link for link in on_air if link != victim]
        heard = [self._link_name(o) for o in others if self.links.interference_mw(o, victim) > 0]
        return (
            f"{self._link_name(victim)} has an SINR of {self.links.sinr_db(victim, others):.1f} dB "
            f"beside {' and '.join(heard)}, too low for {victim.bytes_per_slot:g} bytes a slot"
        )

    def _link_name(self, link: Link) -> str:
        return self._named([link.sender, link.receiver])

    def _named(self, nodes: Iterable[int]) -> str:
        return "->".join(self._names[node] for node in nodes)


def _check_form(schedule: Schedule) -> None:
    if not isinstance(schedule, Schedule) or not isinstance(schedule.pairings, _SEQUENCES):
        raise ScheduleError(f"expected a Schedule with a tuple of pairings, got {schedule!r:.200}")
    gap = schedule.gap
    if gap is not None and not (type(gap) in _NUMBERS and 0 <= gap <= 1):
        raise ScheduleError(f"the gap must be None or a float from 0 to 1, got {gap!r:.200}")


def _parts_of(pairing: Pairing) -> tuple[int, Sequence[Transmission]]:
    if not isinstance(pairing, Pairing):
        raise ScheduleError(f"expected a Pairing, got {pairing!r:.200}")
    slots, transmissions = pairing.slots, pairing.transmissions
    if type(slots) is not int or slots < 1:
        raise ScheduleError(f"slots must be an int of at least 1, got {slots!r:.200}")
    if slots > MAX_SLOT:
        raise ScheduleError("it lasts longer than any run; take its slots from demand.slots")
    if not isinstance(transmissions, _SEQUENCES) or not transmissions:
        raise ScheduleError(f"expected a tuple of transmissions, got {transmissions!r:.200}")
    return slots, transmissions
