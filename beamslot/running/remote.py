"""Live control of a running PNC, as `beamslot ctl` does it."""

import time
from contextlib import closing, suppress
from pathlib import Path

import msgspec
import zmq

from beamslot.results.readout import Readout
from beamslot.results.result import Result
from beamslot.running.changes import Changeable
from phy_model.errors import InputError, LostError
from phy_model.text import is_visible
from pnc.protocol.addresses import DEFAULT_NAME, Address, local_address, parse_address
from pnc.protocol.codec import PeerError, decode_from_pnc, encode
from pnc.protocol.keys import read_key, require_protection
from pnc.protocol.messages import TICK_S, Answer, Command, Refusal
from pnc.protocol.sockets import PncLine, open_context


class Control(Changeable):
    """Of the run with this `name` on this host, or of the PNC at the address `pnc`."""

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

    def status(self, *, current: bool = False) -> Result:
        """The results so far. In real time the counts are up to a quarter of a second old.

        With `current`, waits until they cover all that happened before the call.
        """
        answer, deadline_s = self._ask(Command("status")), time.monotonic() + self._timeout_s
        # Ports are read shortly before slot 0, and only a later count has those packets.
        least_slot = 0 if answer.missing else 1
        wanted_slot = max(answer.slot, least_slot) if current else 0
        while True:
            result = msgspec.json.decode(answer.result_json, type=Result)
            if result.slots >= wanted_slot or time.monotonic() > deadline_s:
                return result
            time.sleep(TICK_S / 5)
            answer = self._ask(Command("status"))

    def readout(self) -> Readout:
        """Each link's SNR and rate and each node's position now, and the queues as in `status`."""
        return msgspec.json.decode(self._ask(Command("readout")).result_json, type=Readout)

    def missing(self) -> tuple[str, ...]:
        """The agents that have not joined, or are lost."""
        return self._ask(Command("progress")).missing

    def _ask(self, command: Command, timeout_s: float | None = None) -> Answer:
        address = self._address
        if any(len(name) > 255 or not is_visible(name) for name in command.nodes):
            raise InputError(f"{command.nodes} are not the names of nodes")
        try:
            answer = decode_from_pnc(self._exchange(encode(command), timeout_s or self._timeout_s))
        except PeerError as error:
            raise LostError(f"{address} answered with {error}") from None
        if isinstance(answer, Answer):
            return answer
        raise InputError(answer.reason if isinstance(answer, Refusal) else f"{address} is no PNC")

    def _exchange(self, request: bytes, timeout_s: float) -> bytes:
        address, deadline_s = self._address, time.monotonic() + timeout_s
        with (
            open_context() as context,
            closing(PncLine(context, address, self._key, timeout_s)) as line,
        ):
            poller = zmq.Poller()
            for socket in line.socket, line.monitor:
                poller.register(socket, zmq.POLLIN)
            while poller.poll(max(round((deadline_s - time.monotonic()) * 1000), 0)):
                if line.socket.poll(0):
                    return line.socket.recv()
                if not line.monitor.poll(0):
                    continue
                match line.read_event(line.monitor.recv_multipart(copy=False)):
                    case "up":
                        with suppress(zmq.Again):
                            line.socket.send(request, zmq.DONTWAIT)
                    case "absent" | "down" if not line.socket.poll(0):
                        raise LostError(f"no PNC is running at {address}; {_remedy(address)}")
        raise LostError(f"no answer from a PNC at {address} in {timeout_s:g} s; check the address")


def _remedy(address: Address) -> str:
    others = address.path.parent.glob("*.sock") if address.path else ()
    names = sorted(path.stem for path in others if path != address.path)
    return (
        f"give --name one of {', '.join(names)}"
        if names
        else "check --name or --pnc, and use sudo if the run did"
    )
