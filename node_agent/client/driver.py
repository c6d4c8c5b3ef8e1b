"""Drives one agent through one run on the virtual clock: pushes and bursts in, messages out.

It has no sockets and no timers. Its caller hands in what comes, and then calls `step`.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

from node_agent.client.clock import Clock
from node_agent.client.transport import SendBurst, Tell
from node_agent.edge import Edge
from node_agent.ports.capture import CaptureWriter
from node_agent.ports.port import Port
from node_agent.station.agent import Agent
from node_agent.traffic.supplies import Supplies
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError
from pnc.protocol.packets import BurstKey
from pnc.protocol.settled import within_limit

_A = TypeVar("_A", bound=Agent, covariant=True)


class Attachments(Protocol):
    """What a node's own host gives its agent. `AgentOptions` has them, among its addresses."""

    @property
    def port(self) -> Port | None: ...

    @property
    def capture(self) -> CaptureWriter | None: ...

    @property
    def supplies(self) -> Supplies: ...


class Driver(Generic[_A]):
    def __init__(
        self,
        kind: type[_A],
        attached: Attachments,
        welcome: m.Welcome,
        clock: Clock,
        tell: Tell,
        send: SendBurst,
    ) -> None:
        setup, node = welcome.setup, welcome.node
        self.started = self.finished = False
        self.bad_messages = 0
        self._clock = clock
        self._welcome = welcome
        self._tell = _in_parts(tell) if setup.records_packets else tell
        self._send = send
        self._edge = Edge(setup, node, attached.port, attached.capture)
        self._agent = kind(setup, node, attached.supplies, self._edge.write, self._edge.record)
        self.on_burst = self._agent.receive
        self._awaited_ticks: Counter[BurstKey] = Counter()
        self._peers: Sequence[m.Peer | None] = [None] * len(setup.names)

    def on_peers(self, message: m.Peers) -> None:
        for node, old in enumerate(self._peers):
            if old and old != message.peers[node]:
                self._agent.give_up(node)
        self._peers = message.peers
        self.started = True

    def on_push(self, push: m.Push) -> None:
        if not self.started:
            raise PeerError("a push before the run has started")
        self._agent.apply(push)

    def step(self) -> None:
        """Does all that can be done now."""
        self._send_bursts()
        self._answer(self._agent.report())

    def tick(self) -> None:
        """Called at each ping's interval. Gives up on bursts that are long overdue."""
        ticks = Counter({key: self._awaited_ticks[key] + 1 for key in self._agent.awaited()})
        self._awaited_ticks = ticks
        # Longer than the PNC waits, so that a lost peer is named by the PNC and not by us.
        limit = (self._welcome.timeout_s + 1) / m.ping_interval_s(self._welcome.timeout_s)
        for peer in {key.sender for key, count in ticks.items() if count > limit}:
            self._tell(m.Unheard(peer))
            self._agent.give_up(peer)

    def close(self) -> None:
        self.started = False
        self._edge.close()

    def _send_bursts(self) -> None:
        agent = self._agent
        if agent.outbox:
            bursts, agent.outbox = agent.outbox, []
            for order, burst in bursts:
                self._send(order, burst)

    def _answer(self, report: m.Report | None) -> None:
        if report:
            if report.final:
                self._tell(self._status())
                self.finished = True
            self._tell(report)

    def _status(self) -> m.Status:
        return m.Status(self._agent.frame, False, (), self._host_tally())

    def _host_tally(self) -> m.HostTally:
        return m.HostTally(
            clock_offset_ns=self._clock.offset_ns,
            clock_uncertainty_ns=self._clock.uncertainty_ns,
            bad_messages=self.bad_messages + self._agent.bad_bursts,
        )


def _in_parts(tell: Tell) -> Tell:
    def tell_in_parts(message: m.Record) -> None:
        for part in within_limit(message):
            tell(part)

    return tell_in_parts
