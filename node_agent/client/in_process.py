"""Every agent of a run in the PNC's process. Messages and bursts are handed over as they are.

Nothing is delivered at once, since its sender is still at work. It waits in a queue, and the queues
are emptied in rounds: first the agents', then the PNC's.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from node_agent.client.member import Member
from node_agent.client.options import AgentOptions
from node_agent.client.transport import Inlet, Tell
from pnc.protocol import messages as m
from pnc.protocol.codec import PeerError
from pnc.protocol.packets import Burst

_ROUNDS_PER_TURN = 8
"""Then ports, timers and `ctl` get their turn."""

PlugIn = Callable[[Tell], Tell]
"""Takes where the PNC's messages for one agent go, and returns where that agent's go."""


class InProcessAgents:
    def __init__(
        self, agents: Sequence[AgentOptions], plug_in: PlugIn, step_pnc: Callable[[], None]
    ) -> None:
        self.by_node: dict[int, _Line] = {}
        self._loop = asyncio.get_running_loop()
        self._step_pnc = step_pnc
        self._to_agents: deque[tuple[_Line, m.Record | Burst]] = deque()
        self._to_pnc: deque[tuple[Tell, m.Record]] = deque()
        self._is_due = False
        self._cleanup = ExitStack()
        self._lines = [_Line(self, options, plug_in) for options in agents]
        for line in self._lines:
            self._cleanup.enter_context(closing(line.member)).greet(instance=0)
        self._tick_s = min(m.ping_interval_s(options.timeout_s) for options in agents)
        self._ticker = self._loop.call_later(self._tick_s, self._tick)

    def post_to_agent(self, line: "_Line", message: m.Record | Burst) -> None:
        self._to_agents.append((line, message))
        if not self._is_due:
            self._deliver_soon()

    def post_to_pnc(self, tell: Tell, message: m.Record) -> None:
        self._to_pnc.append((tell, message))
        if not self._is_due:
            self._deliver_soon()

    def close(self) -> None:
        self._ticker.cancel()
        self._to_agents.clear()
        self._to_pnc.clear()
        self._cleanup.close()

    def _tick(self) -> None:
        self._ticker = self._loop.call_later(self._tick_s, self._tick)
        for line in self._lines:
            line.member.tick()

    def _deliver_soon(self) -> None:
        self._is_due = True
        self._loop.call_soon(self._deliver)

    def _deliver(self) -> None:
        for _ in range(_ROUNDS_PER_TURN):
            while self._to_agents:
                self._deliver_to_agents()
            if not self._to_pnc:
                self._is_due = False
                return
            while self._to_pnc:
                tell, message = self._to_pnc.popleft()
                tell(message)
            self._step_pnc()
        self._deliver_soon()

    def _deliver_to_agents(self) -> None:
        reached = {}
        while self._to_agents:
            line, message = self._to_agents.popleft()
            reached[line] = line.member
            line.deliver(message)
        for member in reached.values():
            member.step()


class _Line:
    """One agent's transport, and its links to its peers."""

    def __init__(self, agents: InProcessAgents, options: AgentOptions, plug_in: PlugIn) -> None:
        self.member = Member(options, self, lambda goodbye: None)
        self.address = ""
        self._agents = agents
        self._options = options
        self._tell_pnc = plug_in(lambda message: agents.post_to_agent(self, message))

    def deliver(self, message: m.Record | Burst) -> None:
        try:
            if isinstance(message, Burst):
                self._inlet.on_burst(message)
            else:
                self.member.on_message(message)
        except PeerError as error:
            self.member.note_fault(error)

    def tell(self, message: m.Record) -> None:
        self._agents.post_to_pnc(self._tell_pnc, message)

    def open_peers(self, welcome: m.Welcome, inlet: Inlet) -> "_Line":
        self.address = str(self._options.pnc)
        self._inlet = inlet
        self._agents.by_node[welcome.node] = self
        return self

    def send(self, order: m.Send, burst: Burst) -> None:
        self._agents.post_to_agent(self._agents.by_node[order.peer], burst)

    def update(self, peers: Sequence[m.Peer | None]) -> None:
        """No agent here is lost without the others."""

    def read(self) -> None:
        """Bursts never wait longer than a round."""

    def close(self) -> None:
        pass
