"""Live control of a running PNC, as `beamslot ctl` does it."""

import time
from collections.abc import Sequence
from pathlib import Path

import msgspec
import zmq

from beamslot.cli.options import DEFAULT_NAME
from beamslot.results.result import Result
from phy_model.errors import InputError, LostError
from pnc.protocol.addresses import local_address, parse_address
from pnc.protocol.codec import MAX_CONTROL_BYTES, PeerError, decode_from_pnc, encode
from pnc.protocol.keys import read_key, require_protection
from pnc.protocol.messages import Answer, Command, Refusal
from pnc.protocol.sockets import KEY_REMEDY, REFUSED_EVENTS, connect, new_socket, open_context

_MAX_COORDINATE_M = 1e6


class Control:
    """Of the run with this `name` on this host, or of the PNC at the address `pnc`.

    A change holds from a frame boundary, whose slot is returned, and is stored as an event.
    """

    def __init__(
        self,
        name: str = DEFAULT_NAME,
        *,
        pnc: str | None = None,
        key: str | Path | None = None,
        insecure: bool = False,
        timeout_s: float = 10.0,
    ) -> None:
        self._address = parse_address(pnc) if pnc else local_address(name)
        self._key = read_key(Path(key), "ctl") if key else None
        self._timeout_s = timeout_s
        require_protection(self._address, self._key, insecure)

    def status(self) -> Result:
        """The results so far. In real time the counts are up to a quarter of a second old."""
        return msgspec.json.decode(self._ask(Command("status")).result_json, type=Result)

    def missing(self) -> tuple[str, ...]:
        """The agents that have not joined, or are lost."""
        return self._ask(Command("progress")).missing

    def block(self, a: str, b: str) -> int:
        return self._ask(Command("block", (a, b))).slot

    def unblock(self, a: str, b: str) -> int:
        return self._ask(Command("unblock", (a, b))).slot

    def move(self, node: str, position: Sequence[float]) -> int:
        """With two coordinates, the node keeps its height."""
        if len(position) not in (2, 3) or not all(abs(v) <= _MAX_COORDINATE_M for v in position):
            raise InputError(f"cannot move to {list(position)}; give x, y and maybe z, in metres")
        return self._ask(Command("move", (node,), tuple(map(float, position)))).slot

    def stop(self) -> int:
        return self._ask(Command("stop")).slot

    def _ask(self, command: Command, timeout_s: float | None = None) -> Answer:
        address = self._address
        if any(len(name) > 255 or not name.isprintable() for name in command.nodes):
            raise InputError(f"{command.nodes} are not the names of nodes")
        if address.path and not address.path.exists():
            raise LostError(f"no PNC is running at {address}; check --name or --pnc")
        with open_context() as context:
            socket = new_socket(context, zmq.DEALER, MAX_CONTROL_BYTES)
            refusals = socket.get_monitor_socket(REFUSED_EVENTS)
            connect(socket, address, self._key)
            socket.send(encode(command))
            deadline_s = time.monotonic() + (timeout_s or self._timeout_s)
            while not socket.poll(20):
                if refusals.poll(0):
                    raise InputError(f"the PNC at {address} refused the key; {KEY_REMEDY}")
                if time.monotonic() > deadline_s:
                    raise LostError(f"no answer from a PNC at {address}; check it, and any --key")
            data = socket.recv()
            socket.disable_monitor()
        try:
            answer = decode_from_pnc(data)
        except PeerError as error:
            raise LostError(f"{address} answered with {error}") from None
        if isinstance(answer, Answer):
            return answer
        raise InputError(answer.reason if isinstance(answer, Refusal) else f"{address} is no PNC")
