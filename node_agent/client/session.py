"""An agent's connection to the PNC: joining, staying in touch, and joining again.

ZeroMQ's own heartbeats tell when the PNC is gone, since they go on while a solver holds its loop.
"""

import asyncio
import logging
import secrets
import time
from contextlib import ExitStack, closing, suppress
from typing import Literal

import zmq
from zmq.utils.monitor import parse_monitor_message

from node_agent.client.driver import Driver
from node_agent.client.options import AgentOptions
from phy_model.errors import InputError, LostError
from pnc.protocol import messages as m
from pnc.protocol.codec import MAX_CONTROL_BYTES, PeerError, decode_from_pnc, encode
from pnc.protocol.sockets import (
    KEY_REMEDY,
    REFUSED_EVENTS,
    Reader,
    connect,
    future_of_loop,
    new_socket,
    open_context,
)

_NO_WAIT = int(zmq.DONTWAIT)
_CLOCK_SAMPLES = 8
_FAILED_HANDSHAKES = 5

Outcome = Literal["finished", "lost", "unanswered"]

_log = logging.getLogger(__name__)


async def run_agent(options: AgentOptions) -> None:
    """Returns when the run is over. Raises `LostError` if the PNC does not come, or come back."""
    instance = secrets.randbits(62)
    while True:
        session = Session(options, instance)
        outcome = await session.run()
        if outcome == "finished":
            return
        if outcome == "unanswered":
            raise LostError(
                f"agent {options.name!r} found no PNC at {options.pnc} in {options.wait_s:g} s; "
                "start the PNC, or check the address"
            )
        if session.on_virtual_clock:
            raise LostError(f"agent {options.name!r} lost the PNC")
        _log.warning("agent %r lost the PNC, and tries to join again", options.name)
        await asyncio.sleep(m.TICK_S)


class Session:
    def __init__(self, options: AgentOptions, instance: int) -> None:
        self._options = options
        self._instance = instance
        self._welcome: m.Welcome | None = None
        self._driver: Driver | None = None
        self._connected = self._saw_start = False
        self._failed_handshakes = 0

    @property
    def on_virtual_clock(self) -> bool:
        """Such a run cannot be joined again once it has started."""
        return bool(self._welcome and self._welcome.slowdown is None and self._saw_start)

    async def run(self) -> Outcome:
        options = self._options
        self._outcome: asyncio.Future[Outcome] = future_of_loop()
        with ExitStack() as self._cleanup:
            enter = self._cleanup.enter_context
            self._context = enter(open_context(self._trusted_keys if options.key else None))
            self._socket = socket = new_socket(self._context, zmq.DEALER, MAX_CONTROL_BYTES)
            socket.heartbeat_ivl = 500
            socket.heartbeat_timeout = round(options.timeout_s * 1000)
            events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            monitor = socket.get_monitor_socket(events | REFUSED_EVENTS | zmq.EVENT_DISCONNECTED)
            enter(closing(Reader(monitor, self._on_event)))
            self._reader = enter(closing(Reader(socket, self._on_message, self._on_batch)))
            self._cleanup.callback(socket.disable_monitor)
            connect(socket, options.pnc, options.key)
            waited_s = 0.0
            while not (await asyncio.wait([self._outcome], timeout=m.TICK_S))[0]:
                if self._driver:
                    self._ping()
                    self._driver.tick()
                elif (waited_s := waited_s + m.TICK_S) >= options.wait_s:
                    return "unanswered"
            return self._outcome.result()

    def _trusted_keys(self) -> tuple[str, ...]:
        return self._welcome.public_keys if self._welcome else ()

    def _on_event(self, parts: list[zmq.Frame]) -> None:
        event = parse_monitor_message([part.bytes for part in parts])["event"]
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            if not self._connected:
                self._tell(m.Hello(self._options.name, self._instance))
            self._connected = True
        elif event == zmq.EVENT_DISCONNECTED:
            if self._connected:
                self._reader.read()
                self._end("finished" if self._driver and self._driver.finished else "lost")
        elif not self._connected:
            # A server that cannot decrypt our greeting hangs up without a word.
            self._failed_handshakes += 1
            if event & REFUSED_EVENTS or self._failed_handshakes >= _FAILED_HANDSHAKES:
                raise InputError(
                    f"the PNC at {self._options.pnc} refused agent {self._options.name!r} for "
                    f"its key, or for having none; {KEY_REMEDY}"
                )

    def _on_message(self, parts: list[zmq.Frame]) -> None:
        driver = self._driver
        try:
            match decode_from_pnc(parts[0].buffer):
                case m.Push() as push if driver:
                    driver.on_push(push)
                case m.Pong(agent_ns, pnc_ns) if driver and self._welcome:
                    driver.clock.sample(agent_ns, pnc_ns, time.monotonic_ns())
                    needed = _CLOCK_SAMPLES if self._welcome.slowdown else 1
                    if driver.clock.samples < needed:
                        self._ping()
                    elif driver.clock.samples == needed:
                        self._tell(driver.ready)
                case m.Peers() as peers if driver:
                    driver.on_peers(peers)
                    self._saw_start = True
                case m.Welcome() as welcome if driver is None:
                    self._welcome = welcome
                    self._driver = Driver(
                        self._context, self._options, welcome, self._tell, self._cleanup
                    )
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
            self._socket.send(encode(message), _NO_WAIT)
        self._reader.check()

    def _end(self, outcome: Outcome) -> None:
        if not self._outcome.done():
            self._outcome.set_result(outcome)
