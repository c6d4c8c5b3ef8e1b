"""An agent's hops over real radios, on its asyncio loop. Nothing here blocks that loop.

We decide when a burst is handed to the radio; its firmware decides when it goes on air. A packet
counts as lost only after everything that the kernel holds has been read, so a stalled host does not
look like a bad radio.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from node_agent.radio.fragments import BurstId, Heard, Reassembler
from node_agent.radio.spec import RadioSpec
from node_agent.radio.telemetry import Poller
from phy_model.errors import InputError

if TYPE_CHECKING:
    from node_agent.radio.interface import RadioInterface

__all__ = ["RadioSpec", "Radios"]

_WATCH_S = 0.05
_READ_PACKETS = 256
_DRAIN_PACKETS = 1 << 16
"""More than the socket holds, yet a flood cannot keep the loop for ever."""

_log = logging.getLogger(__name__)


@dataclass
class _Hop:
    spec: RadioSpec
    interface: "RadioInterface"
    poller: Poller | None
    reassembler: Reassembler
    waiting: dict[BurstId, Callable[[Heard], None]] = field(default_factory=dict)
    timer: asyncio.TimerHandle | None = None
    rate_gbps: float | None = None
    fault: str | None = None

    def measure(self) -> tuple[float, str | None]:
        """The rate now, and why it is 0 where the poller has not said so already."""
        if fault := self.interface.refresh():
            return 0.0, fault
        if self.poller is None:
            return self.spec.max_rate_gbps, None
        rates = self.poller.rates_gbps()
        if rates is None:
            return 0.0, "its rate cannot be read" if self.rate_gbps else None
        if self.spec.station not in rates:
            others = f" (only {', '.join(map(repr, rates))})" if rates else ""
            return 0.0, f"{self.spec.station} is not associated{others}"
        return min(rates[self.spec.station], self.spec.max_rate_gbps), None


class Radios:
    def __init__(self, specs: Sequence[RadioSpec]) -> None:
        self._interfaces: dict[str, RadioInterface] = {}
        self._pollers = {spec.source: Poller(spec.source) for spec in specs if spec.source}
        self._hops: dict[str, _Hop] = {}
        self._senders: dict[tuple[RadioInterface, bytes], _Hop] = {}
        self._watcher: asyncio.TimerHandle | None = None
        with ExitStack() as undo:
            undo.callback(self.close)
            for spec in specs:
                self._add(spec)
            undo.pop_all()

    def start(self, on_rate: Callable[[str, float], None]) -> None:
        """Report each neighbour's rate in Gbit/s at once, and then whenever it changes.

        It is 0 while the interface has no carrier, the neighbour is not associated, or there is no
        fresh reading.
        """
        self._loop = asyncio.get_running_loop()
        for interface in self._interfaces.values():
            self._loop.add_reader(interface.fileno(), self._on_readable, interface)
        self._watch(on_rate)
        for poller in self._pollers.values():
            poller.start()

    def send(self, peer: str, burst: BurstId, packets: Sequence[bytes | memoryview]) -> None:
        hop = self._hops[peer]
        hop.interface.send(hop.spec.mac, burst, packets)

    def collect(self, peer: str, burst: BurstId, count: int, done: Callable[[Heard], None]) -> None:
        """Call `done` once, from the loop, with the burst's packets and None for each lost one."""
        hop = self._hops[peer]
        hop.waiting[burst] = done
        hop.reassembler.claim(burst, count, self._loop.time())
        self._arm(hop)

    def kernel_drops(self) -> int:
        return sum(interface.kernel_drops() for interface in self._interfaces.values())

    def close(self) -> None:
        """Nothing is called back after this."""
        for poller in self._pollers.values():
            poller.stop()
        for hop in self._hops.values():
            hop.waiting.clear()
            if hop.timer:
                hop.timer.cancel()
        for interface in self._interfaces.values():
            if self._watcher and not self._watcher.cancelled():
                self._loop.remove_reader(interface.fileno())
            interface.close()
        if self._watcher:
            self._watcher.cancel()

    def _add(self, spec: RadioSpec) -> None:
        from node_agent.radio.interface import RadioInterface  # imports only on Unix

        if spec.peer in self._hops:
            raise InputError(f"--radio: peer={spec.peer} is given twice; keep one radio to it")
        if spec.interface not in self._interfaces:
            self._interfaces[spec.interface] = RadioInterface(spec.interface)
        interface = self._interfaces[spec.interface]
        if spec.mac == interface.address:
            raise InputError(
                f"--radio: mac={spec.mac.hex(':')} is {spec.interface}'s own address; "
                f"give that of {spec.peer}'s interface"
            )
        if other := self._senders.get((interface, spec.mac)):
            raise InputError(
                f"--radio: {other.spec.peer} and {spec.peer} both have mac={spec.mac.hex(':')}; "
                "give each its own"
            )
        poller = self._pollers[spec.source] if spec.source else None
        hop = _Hop(spec, interface, poller, Reassembler(spec.grace_s))
        self._hops[spec.peer] = self._senders[interface, spec.mac] = hop

    def _watch(self, on_rate: Callable[[str, float], None]) -> None:
        self._watcher = self._loop.call_later(_WATCH_S, self._watch, on_rate)
        for peer, hop in self._hops.items():
            rate_gbps, fault = hop.measure()
            if fault and fault != hop.fault:
                _log.warning("the radio to %s is out of use: %s", peer, fault)
            hop.fault = fault
            if rate_gbps != hop.rate_gbps:
                hop.rate_gbps = rate_gbps
                on_rate(peer, rate_gbps)

    def _on_readable(self, interface: "RadioInterface", limit: int = _READ_PACKETS) -> None:
        heard = {}
        for sender, fragment in interface.read(limit):
            if hop := self._senders.get((interface, sender)):
                hop.reassembler.add(fragment, self._loop.time())
                heard[sender] = hop
        for hop in heard.values():
            self._arm(hop)

    def _arm(self, hop: _Hop) -> None:
        """Only ever brings the timer forward, so that steady arrivals cannot keep it off."""
        deadline_s = hop.reassembler.next_deadline_s()
        if deadline_s is None or (hop.timer and hop.timer.when() <= deadline_s):
            return
        if hop.timer:
            hop.timer.cancel()
        hop.timer = self._loop.call_at(deadline_s, self._on_deadline, hop)

    def _on_deadline(self, hop: _Hop) -> None:
        now_s = self._loop.time()  # before the drain: the host may stall at any point after it
        self._on_readable(hop.interface, _DRAIN_PACKETS)
        ended = hop.reassembler.take_ended(now_s)
        if hop.timer:
            hop.timer.cancel()
            hop.timer = None
        self._arm(hop)
        for burst, packets in ended:
            if done := hop.waiting.pop(burst, None):
                done(packets)
