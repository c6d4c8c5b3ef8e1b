"""Drives one agent through one run on the virtual clock: pushes and bursts in, messages out."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Generic, TypeVar

from node_agent.client.clock import Clock
from node_agent.client.options import AgentOptions
from node_agent.client.peers import PeerSockets
from node_agent.edge import Edge
from node_agent.station.agent import Agent
from phy_model.errors import InputError
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError
from pnc.protocol.packets import Burst, BurstKey
from pnc.protocol.sockets import Context

Tell = Callable[[m.Record], None]
_A = TypeVar("_A", bound=Agent, covariant=True)


class Driver(Generic[_A]):
    def __init__(
        self,
        kind: type[_A],
        context: Context,
        options: AgentOptions,
        welcome: m.Welcome,
        tell: Tell,
        cleanup: ExitStack,
    ) -> None:
        _check(options, welcome)
        setup, node = welcome.setup, welcome.node
        self.clock = Clock(setup.slot_us * 1000 * (welcome.slowdown or 1))
        self.started = self.finished = False
        self.bad_messages = 0
        self._welcome = welcome
        self._tell = tell
        self._edge = cleanup.enter_context(
            closing(Edge(setup, node, options.port, options.capture))
        )
        self._agent = kind(setup, node, options.replays, self._edge.write, self._edge.record)
        self._awaited_ticks: Counter[BurstKey] = Counter()
        self._peers = PeerSockets(context, options, welcome, self._on_burst, self.step)
        cleanup.callback(self._peers.close)
        self.ready = m.Ready(str(self._peers.address), bool(options.port), bool(options.radios))

    def on_peers(self, message: m.Peers) -> None:
        if len(message.peers) != len(self._welcome.setup.names):
            raise PeerError("a list of peers of another scenario")
        for gone in self._peers.update(message.peers):
            self._agent.give_up(gone)
        self.started = True

    def on_push(self, push: m.Push) -> None:
        if not self.started:
            raise PeerError("a push before the run has started")
        self._agent.apply(push)

    def step(self) -> None:
        """Does all that can be done now. Follows every input."""
        self._send_bursts()
        self._answer(self._agent.report())

    def tick(self) -> None:
        if not self.started or self.finished:
            return
        self._peers.reader.read()
        ticks = Counter({key: self._awaited_ticks[key] + 1 for key in self._agent.awaited()})
        self._awaited_ticks = ticks
        # Longer than the PNC waits, so that a lost peer is named by the PNC and not by us.
        limit = (self._welcome.timeout_s + 1) / m.ping_interval_s(self._welcome.timeout_s)
        for peer in {key.sender for key, count in ticks.items() if count > limit}:
            self._tell(m.Unheard(peer))
            self._agent.give_up(peer)
        self.step()

    def _send_bursts(self) -> None:
        agent = self._agent
        if agent.outbox:
            bursts, agent.outbox = agent.outbox, []
            for order, burst in bursts:
                self._send(order, burst)

    def _send(self, order: m.Send, burst: Burst) -> None:
        self._peers.send(order.peer, burst)

    def _on_burst(self, burst: Burst) -> None:
        self._agent.receive(burst)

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
            clock_offset_ns=self.clock.offset_ns,
            clock_uncertainty_ns=self.clock.uncertainty_ns,
            bad_messages=self.bad_messages + self._peers.bad_messages + self._agent.bad_bursts,
        )


def _check(options: AgentOptions, welcome: m.Welcome) -> None:
    setup, nodes = welcome.setup, len(welcome.setup.names)
    ends = [node for flow in setup.flows for node in (flow.source, flow.destination)]
    if max(welcome.node, *ends, 0) >= nodes or (options.key and len(welcome.public_keys) != nodes):
        raise PeerError("a scenario that contradicts itself")
    if welcome.slowdown is None and (options.port or options.radios):
        raise InputError("ports and radios need the wall clock; start the PNC with --real-time")
    replayed = {
        number
        for number, flow in enumerate(setup.flows)
        if flow.traffic == "pcap" and flow.source == welcome.node
    }
    for number in sorted(replayed - options.replays.keys()):
        raise InputError(f"flow {number} replays a capture here; pass --replay {number}=FILE")
    for number in sorted(options.replays.keys() - replayed):
        raise InputError(f"--replay: flow {number} is not a pcap flow from {options.name!r}")
