"""An agent's connection to the PNC: joining, staying in touch, and joining again."""

import asyncio
import logging
import secrets
import time
from contextlib import ExitStack, closing, suppress
from typing import Literal

import zmq

from node_agent.client.driver import Driver
from node_agent.client.options import AgentOptions
from node_agent.client.paced import PacedDriver
from node_agent.station.agent import Agent
from phy_model.errors import InputError, LostError
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError, decode_from_pnc, encode
from pnc.protocol.sockets import PncLine, Reader, future_of_loop, open_context

_NO_WAIT = int(zmq.DONTWAIT)
_CLOCK_SAMPLES = 8

Outcome = Literal["finished", "lost", "unanswered"]

_log = logging.getLogger(__name__)


async def run_agent(options: AgentOptions) -> None:
    """Returns when the run is over. Raises `LostError` if the PNC does not come, or come back."""
    instance = secrets.randbits(62)
    agent, within = f"agent {options.name!r}", f"in {options.wait_s:g} s"
    never_came = f"{agent} found no PNC at {options.pnc} {within}; start it, or check the address"
    _log.info("%s looks for the PNC at %s", agent, options.pnc)
    while True:
        session = Session(options, instance)
        outcome = await session.run()
        if outcome == "finished":
            return
        if outcome == "unanswered":
            raise LostError(never_came)
        if not session.saw_start:
            _log.info("%s lost touch before the run began, and looks for the PNC again", agent)
        elif session.is_paced:
            _log.info("%s lost the PNC, and tries to join again", agent)
            never_came = f"{agent} lost the PNC at {options.pnc}, which did not come back {within}"
        else:  # the virtual clock's run has ended with us
            raise LostError(f"{agent} lost the PNC")
        await asyncio.sleep(m.TICK_S)


class Session:
    def __init__(self, options: AgentOptions, instance: int) -> None:
        self.saw_start = False
        self._options = options
        self._instance = instance
        self._welcome: m.Welcome | None = None
        self._driver: Driver[Agent] | None = None
        self._tick_s = m.TICK_S

    @property
    def is_paced(self) -> bool:
        return bool(self._welcome and self._welcome.slowdown)

    async def run(self) -> Outcome:
        options = self._options
        self._outcome: asyncio.Future[Outcome] = future_of_loop()
        with ExitStack() as self._cleanup:
            enter = self._cleanup.enter_context
            self._context = enter(open_context(self._trusted_keys if options.key else None))
            self._line = line = PncLine(self._context, options.pnc, options.key, options.timeout_s)
            enter(closing(Reader(line.monitor, self._on_event)))
            self._reader = enter(closing(Reader(line.socket, self._on_message, self._on_batch)))
            enter(closing(line))
            waited_s = 0.0
            while not (await asyncio.wait([self._outcome], timeout=self._tick_s))[0]:
                if self._driver:
                    self._ping()
                    self._driver.tick()
                elif (waited_s := waited_s + m.TICK_S) >= options.wait_s:
                    return "unanswered"
            return self._outcome.result()

    def _trusted_keys(self) -> tuple[str, ...]:
        return self._welcome.public_keys if self._welcome else ()

    def _on_event(self, parts: list[zmq.Frame]) -> None:
        match self._line.read_event(parts):
            case "up":
                self._tell(m.Hello(self._options.name, self._instance, m.REVISION))
            case "down":
                self._reader.read()
                self._end("finished" if self._driver and self._driver.finished else "lost")

    def _on_message(self, parts: list[zmq.Frame]) -> None:
        driver = self._driver
        try:
            match decode_from_pnc(parts[0].buffer):
                case m.Push() as push if driver:
                    driver.on_push(push)
                case m.Pong(agent_ns, pnc_ns) if driver:
                    driver.clock.sample(agent_ns, pnc_ns, time.monotonic_ns())
                    needed = _CLOCK_SAMPLES if self.is_paced else 1
                    if driver.clock.samples < needed:
                        self._ping()
                    elif driver.clock.samples == needed:
                        self._tell(driver.ready)
                        _log.info("agent %r has joined", self._options.name)
                case m.Peers() as peers if driver:
                    driver.on_peers(peers)
                    self.saw_start = True
                case m.Welcome() as welcome if driver is None:
                    self._welcome = welcome
                    self._tick_s = m.ping_interval_s(welcome.timeout_s)
                    run = self._context, self._options, welcome, self._tell, self._cleanup
                    self._driver = PacedDriver(*run) if self.is_paced else Driver(Agent, *run)
                    self._ping()
                case m.Refusal(reason):
                    raise InputError(f"the PNC refused agent {self._options.name!r}: {reason}")
                case m.Goodbye(rejoin):
                    self._end("lost" if rejoin else "finished")
                case m.Probe():
                    pass
                case other:
                    raise PeerError(f"a {type(other).__name__} out of turn")
        except PeerError as error:
            if driver:
                driver.bad_messages += 1
            if not driver or driver.bad_messages.bit_count() == 1:
                _log.warning("%s: dropped %s, from the PNC", self._options.name, error)

    def _on_batch(self) -> None:
        if self._driver:
            self._driver.step()

    def _ping(self) -> None:
        self._tell(m.Ping(time.monotonic_ns()))

    def _tell(self, message: m.Record) -> None:
        with suppress(zmq.Again):  # the PNC is out of reach, and the heartbeat will say so
            self._line.socket.send(encode(message), _NO_WAIT)
        self._reader.check()

    def _end(self, outcome: Outcome) -> None:
        if not self._outcome.done():
            self._outcome.set_result(outcome)
