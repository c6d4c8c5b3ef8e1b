"""Accounts for every packet, from the agents' tallies: offered = delivered + dropped + queued."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain

from msgspec import Struct

from pnc.protocol.histogram import Histogram
from pnc.protocol.messages import Backlog, FlowTally, VideoTally


class Sample(Struct, frozen=True):
    """Totals over all flows from the start of the run to `slot`."""

    slot: int
    delivered: int
    delivered_bytes: int
    delay_sum_slots: int
    dropped: int


@dataclass
class Account:
    offered: int = 0
    delivered: int = 0
    delivered_bytes: int = 0
    delay_sum_slots: int = 0
    queued: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    delay_slots: Histogram = field(default_factory=Histogram)
    video: VideoTally | None = None

    def add(self, other: "Account | FlowTally") -> None:
        self.offered += other.offered
        self.delivered += other.delivered
        self.delivered_bytes += other.delivered_bytes
        self.delay_sum_slots += other.delay_sum_slots
        self.queued += other.queued
        self.dropped.update(other.dropped)
        if other.delivered:
            self.delay_slots += other.delay_slots
        if other.video:
            ours = self.video or VideoTally()
            on_time = ours.on_time + other.video.on_time
            self.video = VideoTally(on_time, max(ours.settled, other.video.settled))

    @property
    def unaccounted(self) -> int:
        return self.offered - self.delivered - self.dropped.total() - self.queued


class Ledger:
    def __init__(self) -> None:
        self._tallies: dict[int, tuple[FlowTally, ...]] = {}
        self._offered: dict[int, dict[int, int]] = defaultdict(dict)
        self._of_lost_agents: dict[int, Account] = defaultdict(Account)

    def note_backlogs(self, node: int, backlogs: Iterable[Backlog]) -> None:
        """A packet is reported before it is sent, so none is delivered that we never heard of."""
        offered = self._offered[node]
        for backlog in backlogs:
            offered[backlog.flow] = backlog.offered

    def note_tally(self, node: int, tally: tuple[FlowTally, ...]) -> None:
        self._tallies[node] = tally
        self._offered.pop(node, None)

    def close(self, node: int) -> None:
        """Keeps what a lost agent had counted. What it held becomes unaccounted for."""
        for flow, account in self._accounts_of(node, with_reported=True).items():
            account.queued = 0
            self._of_lost_agents[flow].add(account)
        self._tallies.pop(node, None)
        self._offered.pop(node, None)

    def accounts(self, with_reported: bool) -> dict[int, Account]:
        """`with_reported` adds packets reported since the tallies, which would look queued."""
        total: dict[int, Account] = defaultdict(Account)
        nodes = self._tallies.keys() | self._offered.keys()
        for accounts in self._of_lost_agents, *(self._accounts_of(n, with_reported) for n in nodes):
            for flow, account in accounts.items():
                total[flow].add(account)
        return total

    def sample(self, slot: int) -> Sample:
        """The totals of the latest tallies, which count up to that slot."""
        delivered = delivered_bytes = delay_sum_slots = dropped = 0
        parts: Iterable[Account | FlowTally]
        parts = chain(self._of_lost_agents.values(), *self._tallies.values())
        for part in parts:
            delivered += part.delivered
            delivered_bytes += part.delivered_bytes
            delay_sum_slots += part.delay_sum_slots
            dropped += sum(part.dropped.values())
        return Sample(slot, delivered, delivered_bytes, delay_sum_slots, dropped)

    def delivered_bytes(self) -> dict[int, int]:
        """By flow, from the latest tallies."""
        found = {flow: account.delivered_bytes for flow, account in self._of_lost_agents.items()}
        for tally in chain.from_iterable(self._tallies.values()):
            if tally.delivered_bytes:
                found[tally.flow] = found.get(tally.flow, 0) + tally.delivered_bytes
        return found

    def _accounts_of(self, node: int, with_reported: bool) -> dict[int, Account]:
        accounts: dict[int, Account] = defaultdict(Account)
        for tally in self._tallies.get(node, ()):
            accounts[tally.flow].add(tally)
        for flow, offered in self._offered.get(node, {}).items() if with_reported else ():
            accounts[flow].offered = offered
        return accounts
