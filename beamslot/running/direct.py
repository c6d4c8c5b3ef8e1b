"""Control rounds for agents that live in the controller's own process.

Over a network, each node gets its own orders, and matches bursts to them in whatever order the two
come. Here nothing can be early or late. So each transmission is handed straight from the sender's
lane to the receiver's, in the schedule's order, and only a node with something to say is polled.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

from node_agent.station.agent import Agent
from pnc.control.virtual import VirtualController
from pnc.frame.orders import Handover
from pnc.frame.planner import Frame, Planner
from pnc.protocol.messages import Push


class DirectController(VirtualController):
    """It leaves nothing in `outbox`. Its driver calls `exchange` after each `advance`."""

    def __init__(self, planner: Planner) -> None:
        self._rounds: list[tuple[Sequence[Handover], Push, Iterable[int]]] = []
        self._has_payloads = any(flow.has_payloads for flow in planner.setup.flows)
        super().__init__(planner)

    def exchange(self, agents: Sequence[Agent]) -> None:
        """Carries out the frame that was planned last, and takes the reports for the next."""
        rounds, self._rounds = self._rounds, []
        for handovers, poll, nodes in rounds:
            for send, receive in handovers:
                packets = agents[receive.peer].lanes[send.flow].send(send)
                agents[send.peer].lanes[send.flow].receive(receive, packets)
            if poll.unroutable or poll.deferred:
                for node in nodes:
                    agents[node].note_routes(poll)
            for node in nodes:
                # A histogram for each sample would cost more than the frames between two of them.
                self.believe(node, agents[node].answer(poll, all_delays=poll.final))

    def _told_of(self, frame: Frame) -> Iterable[int]:
        """A destination hands its payloads on when it is polled."""
        return frame.orders if self._has_payloads else ()

    def _push(
        self, nodes: Iterable[int], frame: Frame | None, poll_slot: int, wants_tally: bool = False
    ) -> None:
        self._frame += 1
        handovers: Sequence[Handover] = ()
        stuck: tuple[int, ...] = ()
        deferred: tuple[int, ...] = ()
        if frame:
            handovers, stuck = frame.handovers, tuple(frame.fit.unroutable)
            if frame.deferred:
                deferred = tuple(chain.from_iterable(frame.deferred.values()))
        slot, final = self.slot, self._finishing is not None
        poll = Push(self._frame, slot, slot, poll_slot, (), stuck, wants_tally, final, deferred)
        self._rounds.append((handovers, poll, nodes))
