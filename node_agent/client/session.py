"""An agent's connection to the PNC over ZeroMQ: joining, staying in touch, and joining again."""

import asyncio
import logging
import secrets
from contextlib import ExitStack, closing, suppress
from typing import Literal

import zmq

from node_agent.client.member import Member
from node_agent.client.options import AgentOptions
from node_agent.client.peers import PeerSockets
from node_agent.client.transport import Inlet
from phy_model.errors import LostError
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError, decode_from_pnc, encode
from pnc.protocol.sockets import PncLine, Reader, future_of_loop, open_context

_NO_WAIT = int(zmq.DONTWAIT)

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
        if not session.member.saw_start:
            _log.info("%s lost touch before the run began, and looks for the PNC again", agent)
        elif session.member.welcome and session.member.welcome.slowdown:
            _log.info("%s lost the PNC, and tries to join again", agent)
            never_came = f"{agent} lost the PNC at {options.pnc}, which did not come back {within}"
        else:  # the virtual clock's run has ended with us
            raise LostError(f"{agent} lost the PNC")
        await asyncio.sleep(m.TICK_S)


class Session:
    """One connection, and the transport of one `Member`."""

    def __init__(self, options: AgentOptions, instance: int) -> None:
        self.member = Member(options, self, self._on_goodbye)
        self._options = options
        self._instance = instance

    async def run(self) -> Outcome:
        options, member = self._options, self.member
        self._outcome: asyncio.Future[Outcome] = future_of_loop()
        with ExitStack() as cleanup:
            enter = cleanup.enter_context
            self._context = enter(open_context(self._trusted_keys if options.key else None))
            self._line = line = PncLine(self._context, options.pnc, options.key, options.timeout_s)
            enter(closing(Reader(line.monitor, self._on_event)))
            self._reader = enter(closing(Reader(line.socket, self._on_message, member.step)))
            enter(closing(line))
            enter(closing(member))
            waited_s = 0.0
            while not (await asyncio.wait([self._outcome], timeout=self._tick_s()))[0]:
                if member.welcome:
                    member.tick()
                elif (waited_s := waited_s + m.TICK_S) >= options.wait_s:
                    return "unanswered"
            return self._outcome.result()

    def tell(self, message: m.Record) -> None:
        with suppress(zmq.Again):  # the PNC is out of reach, and the heartbeat will say so
            self._line.socket.send(encode(message), _NO_WAIT)
        self._reader.check()

    def open_peers(self, welcome: m.Welcome, inlet: Inlet) -> PeerSockets:
        return PeerSockets(self._context, self._options, welcome, inlet)

    def _tick_s(self) -> float:
        welcome = self.member.welcome
        return m.ping_interval_s(welcome.timeout_s) if welcome else m.TICK_S

    def _trusted_keys(self) -> tuple[str, ...]:
        return self.member.welcome.public_keys if self.member.welcome else ()

    def _on_event(self, parts: list[zmq.Frame]) -> None:
        match self._line.read_event(parts):
            case "up":
                self.member.greet(self._instance)
            case "down":
                self._reader.read()
                self._end("finished" if self.member.finished else "lost")

    def _on_message(self, parts: list[zmq.Frame]) -> None:
        try:
            self.member.on_message(decode_from_pnc(parts[0].buffer))
        except PeerError as error:
            self.member.note_fault(PeerError(f"{error}, from the PNC"))

    def _on_goodbye(self, goodbye: m.Goodbye) -> None:
        self._end("lost" if goodbye.rejoin else "finished")

    def _end(self, outcome: Outcome) -> None:
        if not self._outcome.done():
            self._outcome.set_result(outcome)
