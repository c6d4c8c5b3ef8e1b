"""An agent as a member of one run, from its `Hello` to its `Goodbye`, over any transport."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from node_agent.client.alarms import Alarms
from node_agent.client.clock import Clock
from node_agent.client.driver import Driver
from node_agent.client.options import AgentOptions
from node_agent.client.pacer import Pacer
from node_agent.client.transport import Inlet, Transport
from node_agent.station.agent import Agent
from node_agent.traffic.supplies import check_supplies
from phy_model.errors import InputError
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError
from pnc.protocol.packets import Burst

_CLOCK_SAMPLES = 8

_log = logging.getLogger(__name__)


class Member:
    """Its transport hands in the PNC's messages, and calls `step` once no more wait."""

    def __init__(
        self, options: AgentOptions, transport: Transport, on_goodbye: Callable[[m.Goodbye], None]
    ) -> None:
        self.welcome: m.Welcome | None = None
        self.saw_start = False
        self._options = options
        self._transport = transport
        self._on_goodbye = on_goodbye
        self._driver: Driver[Agent] | None = None
        self._step: Callable[[], None] = lambda: None
        self._cleanup = ExitStack()

    @property
    def finished(self) -> bool:
        return bool(self._driver and self._driver.finished)

    def greet(self, instance: int) -> None:
        self._transport.tell(m.Hello(self._options.name, instance, m.REVISION))

    def on_message(self, message: m.Record) -> None:
        """Raises `PeerError` for one that is out of turn."""
        driver = self._driver
        if driver and type(message) is m.Push:
            driver.on_push(message)
            return
        match message:
            case m.Pong() if driver:
                self._on_pong(message)
            case m.Peers() if driver and self.welcome:
                if len(message.peers) != len(self.welcome.setup.names):
                    raise PeerError("a list of peers of another scenario")
                self._peers.update(message.peers)
                driver.on_peers(message)
                self.saw_start = True
            case m.Welcome() if driver is None:
                self._join(message)
            case m.Refusal(reason):
                raise InputError(f"the PNC refused agent {self._options.name!r}: {reason}")
            case m.Goodbye():
                self._on_goodbye(message)
            case m.Probe():
                pass
            case _:
                raise PeerError(f"a {type(message).__name__} out of turn")

    def step(self) -> None:
        self._step()

    def tick(self) -> None:
        """Called at each ping's interval."""
        if driver := self._driver:
            self._ping()
            if driver.started and not driver.finished:
                self._peers.read()
                driver.tick()
                self._step()

    def note_fault(self, error: PeerError) -> None:
        count = 1
        if self._driver:
            count = self._driver.bad_messages = self._driver.bad_messages + 1
        if count.bit_count() == 1:
            _log.warning("%s: dropped %s (%d so far)", self._options.name, error, count)

    def close(self) -> None:
        self._cleanup.close()

    def _join(self, welcome: m.Welcome) -> None:
        options, enter = self._options, self._cleanup.enter_context
        _check_welcome(options, welcome)
        self.welcome = welcome
        self._clock = Clock(welcome.setup.slot_us * 1000 * (welcome.slowdown or 1))
        inlet = Inlet(lambda burst: self._on_burst(burst), self.step, self.note_fault)
        self._peers = enter(closing(self._transport.open_peers(welcome, inlet)))
        if welcome.slowdown:
            self._driver = self._pace(welcome, inlet)
        else:
            tell, send = self._transport.tell, self._peers.send
            self._driver = enter(closing(Driver(Agent, options, welcome, self._clock, tell, send)))
            self._step = self._driver.step
            self._on_burst: Callable[[Burst], None] = self._driver.on_burst
        self._ping()

    def _pace(self, welcome: m.Welcome, inlet: Inlet) -> Pacer:
        options, enter, tell = self._options, self._cleanup.enter_context, self._transport.tell
        radios = None
        if options.radios:
            from node_agent.client.radio_hops import RadioHops

            radios = enter(closing(RadioHops(options, welcome, self._clock, tell, self._peers)))
        send = radios.send if radios else self._peers.send
        pacer = enter(closing(Pacer(options, welcome, self._clock, tell, send)))
        self._step = enter(closing(Alarms(pacer, self._clock, options.port))).step
        self._on_burst = pacer.on_burst
        if radios:
            pacer.drop_counters.append(radios.kernel_drops)
            self._on_burst = radios.receiver(pacer.on_burst, inlet)
        return pacer

    def _on_pong(self, pong: m.Pong) -> None:
        options, clock = self._options, self._clock
        clock.sample(pong.agent_ns, pong.pnc_ns, time.monotonic_ns())
        needed = _CLOCK_SAMPLES if self.welcome and self.welcome.slowdown else 1
        if clock.samples < needed:
            self._ping()
        elif clock.samples == needed:
            has = map(bool, (options.port, options.radios, options.shared_memory))
            self._transport.tell(m.Ready(self._peers.address, *has))
            _log.info("agent %r has joined", options.name)

    def _ping(self) -> None:
        self._transport.tell(m.Ping(time.monotonic_ns()))


def _check_welcome(options: AgentOptions, welcome: m.Welcome) -> None:
    setup, nodes = welcome.setup, len(welcome.setup.names)
    ends = [node for flow in setup.flows for node in (flow.source, flow.destination)]
    if max(welcome.node, *ends, 0) >= nodes or (options.key and len(welcome.public_keys) != nodes):
        raise PeerError("a scenario that contradicts itself")
    if welcome.slowdown is None and (options.port or options.radios):
        raise InputError("ports and radios need the wall clock; start the PNC with --real-time")
    check_supplies(setup, welcome.node, options.supplies)
