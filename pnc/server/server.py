"""Drives a controller for its agents, from the first agent's joining to the last tally.

A bad message is counted and dropped. Silence is counted in ticks of our own loop, so a PNC that
was itself held up does not take its agents for lost.
"""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from phy_model.channels.checked import ChannelError
from pnc.control.controller import Controller
from pnc.control.paced import PacedController
from pnc.protocol import messages as m
from pnc.protocol.addresses import DEFAULT_TIMEOUT_S, Address
from pnc.protocol.codec import PeerError, VersionError
from pnc.protocol.keys import Key
from pnc.protocol.setup import FlowSetup, later_features
from pnc.protocol.sockets import future_of_loop
from pnc.schedule import ScheduleError
from pnc.server.commands import change_room
from pnc.server.roster import Refused, Roster, Seat
from pnc.server.switchboard import Connection, Switchboard

_TICKS_PER_REMINDER = 20
_LAST_FRAME_S = 10
_START_DELAY_NS = 50_000_000
"""From the last agent's joining to slot 0, so that the first frame is planned in time."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ServerOptions:
    address: Address
    key: Key | None = None
    slowdown: float | None = None
    """None for the virtual clock."""
    timeout_s: float = DEFAULT_TIMEOUT_S


class Server:
    def __init__(
        self,
        controller: Controller,
        options: ServerOptions,
        views: Mapping[str, Callable[[], bytes]],
    ) -> None:
        """`views` make the JSON that answers a command, by its action."""
        self.controller = controller
        self.bad_messages = 0
        self.hosts: dict[int, m.HostTally] = {}
        self.epoch_ns: int | None = None
        self.switchboard = Switchboard(self, options.address, options.key)
        self._send = self.switchboard.send
        self._options = options
        self._views = views
        self._names = controller.setup.names
        self._paced = controller if isinstance(controller, PacedController) else None
        self._slot_ns = controller.setup.slot_us * 1000 * (options.slowdown or 1)
        self._roster = Roster(self._names, options.key)
        self._ticks_per_ping = m.ping_interval_s(options.timeout_s) / m.TICK_S
        self._ending_s = 0.0
        self._run = secrets.randbits(32)
        self._unreachable: list[Seat] = []
        self._timer: asyncio.TimerHandle | None = None
        self._timer_slot = math.inf
        self._traffic_until_slot = max(map(_last_arrival_slot, controller.setup.flows), default=0)

    @contextmanager
    def listening(self) -> Iterator[None]:
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = future_of_loop()
        key = self._options.key
        trusted = {key.ctl or "", *self._roster.public_keys} if key else set()
        with self.switchboard.listening(trusted):
            yield

    async def serve(self) -> None:
        tick = 0
        while not (await asyncio.wait([self._ended], timeout=m.TICK_S))[0]:
            self._tick(tick := tick + 1)
        self._ended.result()
        for seat in self._roster.by_node.values():
            self._send(seat.connection, m.Goodbye())
        self.switchboard.hang_up()

    def now_slot(self) -> float:
        if self._paced is None or self.epoch_ns is None:
            return 0
        return max(time.monotonic_ns() - self.epoch_ns, 0) / self._slot_ns

    def stop(self, error: str | None = None) -> None:
        if self.epoch_ns is None:
            self.controller.present.clear()
        self.controller.stop(self.now_slot(), error)
        self.step()

    def step(self) -> None:
        controller = self.controller
        while self.epoch_ns is not None and not self._ended.done():
            try:
                wake_slot = controller.advance(self.now_slot())
            except (ScheduleError, ChannelError) as error:
                wake_slot = None
                controller.stop(self.now_slot(), str(error))
            pushes, controller.outbox = controller.outbox, []
            for node, push in pushes:
                if seat := self._roster.by_node.get(node):
                    self._tell(seat, push)
            if not self._unreachable:
                self._wake_at(wake_slot)
                break
            while self._unreachable:
                self._drop(self._unreachable.pop(), "its connection closed")
        self.switchboard.end_turn()
        if controller.done and not self._ended.done():
            self._ended.set_result(None)

    def _wake_at(self, slot: float | None) -> None:
        """A timer that is set for sooner stays: waking in vain is cheaper than setting one anew."""
        if slot is not None and slot < self._timer_slot and self.epoch_ns is not None:
            if self._timer:
                self._timer.cancel()
            self._timer_slot = slot
            wall_s = (self.epoch_ns + slot * self._slot_ns) / 1e9
            self._timer = self._loop.call_at(wall_s, self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_slot = None, math.inf
        self.switchboard.read()  # if we were held up, the reports that we wait for may have come
        self.step()

    def _tick(self, tick: int) -> None:
        self.switchboard.read()
        for seat in list(self._roster.by_node.values()):
            seat.silent_ticks += 1
            if (seat.silent_ticks - 1) * m.TICK_S >= self._options.timeout_s:
                self._drop(seat, f"silent for {self._options.timeout_s:g} s")
            elif seat.silent_ticks > self._ticks_per_ping + 1 and not self._is_alive(seat):
                self._drop(seat, "its connection closed")
        if self.controller.ending and (not self._paced or self.now_slot() >= self.controller.slot):
            self._ending_s += m.TICK_S
            if self._ending_s > 2 * self._options.timeout_s + _LAST_FRAME_S:
                for seat in list(self._roster.by_node.values()):
                    self._drop(seat, "it gives no last tally")
        if self.epoch_ns is None and tick % _TICKS_PER_REMINDER == 4:
            _log.info("waiting for agents: %s", ", ".join(self._roster.missing()))
        if self._paced and self.epoch_ns is not None:
            # The others are drained while a source is lost, but it may yet come back with more.
            self._paced.ends_when_drained = self.now_slot() >= self._traffic_until_slot
        self.step()

    def on_message(self, connection: Connection, message: m.Record, public_key: str = "") -> None:
        try:
            if isinstance(message, m.Hello):
                self._send(connection, self._welcome(connection, message, public_key))
            elif isinstance(message, m.Command):
                self._send(connection, self._obey(message, public_key))
            elif seat := self._roster.by_connection.get(connection):
                seat.silent_ticks = 0
                self._on_agent(seat, message)
            else:
                self._send(connection, m.Goodbye(rejoin=True))
        except (Refused, PeerError) as error:
            self.on_fault(connection, error)

    def on_fault(self, connection: Connection, error: Refused | PeerError) -> None:
        if isinstance(error, Refused | VersionError):
            _log.warning("refused: %s", error)
            self._send(connection, m.Refusal(str(error)[: m.MAX_TEXT_LENGTH]))
            return
        self.bad_messages += 1
        if self.bad_messages.bit_count() == 1:
            seat = self._roster.by_connection.get(connection)
            sender = f"agent {self._names[seat.node]!r}" if seat else "a stranger"
            _log.warning("dropped %s, from %s (%d so far)", error, sender, self.bad_messages)

    def _welcome(self, connection: Connection, hello: m.Hello, key: str) -> m.Welcome | m.Goodbye:
        setup, options, roster = self.controller.setup, self._options, self._roster
        if hello.revision < m.REVISION and (lacking := later_features(setup)):
            raise Refused(
                f"agent {hello.name!r} is of beamslot 0.1, which lacks "
                f"{' and '.join(lacking)}; upgrade beamslot on its host"
            )
        seat = roster.admit(
            connection, hello, key, self._is_alive, lambda old: self._drop(old, "replaced")
        )
        if self.epoch_ns is not None and self.controller.ending:
            roster.remove(seat)
            return m.Goodbye()
        if self._paced:
            self._paced.note_revision(seat.node, hello.revision)
        return m.Welcome(
            seat.node, setup, self._run, options.slowdown, options.timeout_s, roster.public_keys
        )

    def _obey(self, command: m.Command, key: str) -> m.Answer:
        if self._options.key and key != self._options.key.ctl:
            raise Refused("only the ctl key may control a run")
        slot = max(self.controller.slot, int(self.now_slot()))
        if view := self._views.get(command.action):
            return m.Answer(slot, self._roster.missing(), view())
        if command.action == "stop":
            self._loop.call_soon(self.stop)
        elif command.action != "progress":
            slot = change_room(command, self.controller, self._roster, self.now_slot())
        return m.Answer(slot, self._roster.missing())

    def _on_agent(self, seat: Seat, message: m.Record) -> None:
        node, controller, paced = seat.node, self.controller, self._paced
        running = seat.peer is not None and self.epoch_ns is not None
        match message:
            case m.Report() if running:
                controller.receive(node, message, self.now_slot())
            case m.Done(frame) if running and paced:
                paced.note_done(node, frame)
            case m.Ping(agent_ns):
                self._tell(seat, m.Pong(agent_ns, time.monotonic_ns()))
            case m.Status() if running:
                self.hosts[node] = message.host
                if paced:
                    paced.note_tally(node, message.flows)
                    paced.note_status(node, message, self.now_slot())
            case m.Ahead() if running:
                controller.note_ahead(node, message)
            case m.Radio(peer, rate_gbps) if paced and node != peer < len(self._names):
                controller.planner.true_room.set_radio(node, peer, rate_gbps)
            case m.Unheard(peer) if running and peer < len(self._names):
                problem = f"agent {self._names[node]!r} gets no bursts from {self._names[peer]!r}"
                controller.had_faults = True
                if paced:
                    _log.warning("%s; check the network between them", problem)
                else:
                    controller.stop(0, problem)
            case m.Ready() if seat.peer is None:
                self._on_ready(seat, message)
            case _:
                raise PeerError(f"a {type(message).__name__} out of turn")

    def _on_ready(self, seat: Seat, ready: m.Ready) -> None:
        if self.controller.ending:
            return
        self._roster.mark_ready(seat, ready)
        if self._paced and ready.has_port:
            self._traffic_until_slot = math.inf
            self._paced.ends_when_drained = False
        running = self.epoch_ns is not None
        if not running and not self._roster.missing():
            self.epoch_ns = time.monotonic_ns() + (_START_DELAY_NS if self._paced else 0)
            _log.info("all %d agents have joined", len(self._names))
        elif running and self._paced:
            self._paced.rejoin(seat.node, self.now_slot())
            _log.warning("agent %r has rejoined", self._names[seat.node])
        self._announce_peers(running)

    def _announce_peers(self, running: bool = True) -> None:
        if self.epoch_ns is not None:
            peers = m.Peers(self.epoch_ns, self._roster.peers(), running)
            for seat in self._roster.by_node.values():
                if seat.peer:
                    self._tell(seat, peers)

    def _drop(self, seat: Seat, why: str) -> None:
        if self._roster.by_node.get(seat.node) is not seat:
            return
        self._roster.remove(seat)
        if seat.peer and self.epoch_ns is not None and not self.controller.done:
            _log.warning("agent %r is lost: %s", self._names[seat.node], why)
            self.controller.lose(seat.node, self.now_slot())
            self._announce_peers()

    def _is_alive(self, seat: Seat) -> bool:
        return self._send(seat.connection, m.Probe())

    def _tell(self, seat: Seat, message: m.Record) -> None:
        if not self._send(seat.connection, message) and seat.peer and self.epoch_ns is not None:
            self._unreachable.append(seat)


def _last_arrival_slot(flow: FlowSetup) -> float:
    if not flow.packets_per_slot:
        return flow.start_slot
    return math.inf if flow.stop_slot is None else flow.stop_slot
