"""Sends a hop's packets over a real radio, and only their manifest over ZeroMQ.

The manifest tells the receiver what to expect, so each packet that the radio loses is counted and
no frame waits for it.
"""

import asyncio
from collections.abc import Callable
from unicodedata import normalize

import numpy as np

from node_agent.client.clock import Clock
from node_agent.client.options import AgentOptions
from node_agent.client.transport import Inlet, PeerLinks, Tell
from node_agent.radio.fragments import BurstId, Heard
from node_agent.radio.hops import Radios
from phy_model.errors import InputError
from pnc.protocol.codec import PeerError
from pnc.protocol.messages import Radio, Send, Welcome
from pnc.protocol.packets import Burst, Packets, Payload

_SHORTEST_PAYLOAD = 24
"""A virtio-net header and an Ethernet header."""


class RadioHops:
    def __init__(
        self, options: AgentOptions, welcome: Welcome, clock: Clock, tell: Tell, links: PeerLinks
    ) -> None:
        names = welcome.setup.names
        self._peers: dict[int, str] = {}
        for spec in options.radios:
            name = normalize("NFC", spec.peer)
            if name not in names or name == names[welcome.node]:
                raise InputError(f"--radio: peer={spec.peer} is not another node of the scenario")
            self._peers[names.index(name)] = spec.peer
        nodes = {name: node for node, name in self._peers.items()}
        self._run = welcome.run
        self._clock = clock
        self._links = links
        self._closed = False
        self._radios = Radios(options.radios)
        self._radios.start(lambda name, rate_gbps: tell(Radio(nodes[name], rate_gbps)))
        self.kernel_drops = self._radios.kernel_drops

    def send(self, order: Send, burst: Burst) -> None:
        """Hands the packets over when their pairing starts. Other hops are left to the links."""
        if order.peer not in self._peers:
            self._links.send(order, burst)
            return

        def hand_over() -> None:
            if self._closed:
                return
            packets = burst.packets.spelled_out()
            payloads = packets.payloads or [
                bytes(max(size, _SHORTEST_PAYLOAD)) for size in packets.sizes
            ]
            self._radios.send(self._peers[order.peer], self._identity(burst), payloads)
            self._links.send(order, burst.carrying(packets.with_payloads(None)))

        asyncio.get_running_loop().call_at(self._clock.local_time_s(order.start_slot), hand_over)

    def receiver(
        self, receive: Callable[[Burst, Packets | None], None], inlet: Inlet
    ) -> Callable[[Burst], None]:
        """Stands before `receive`, and swaps each manifest for the packets that the radio heard."""

        def on_heard(burst: Burst, lost: Packets | None) -> None:
            try:
                receive(burst, lost)
            except PeerError as error:
                inlet.on_fault(error)
            inlet.on_batch()

        def on_burst(burst: Burst) -> None:
            if burst.sender in self._peers and len(burst.packets):
                self._collect(burst, on_heard)
            else:
                receive(burst, None)

        return on_burst

    def _collect(self, manifest: Burst, done: Callable[[Burst, Packets | None], None]) -> None:
        """Calls `done` with what came, and what did not."""

        def on_packets(heard: Heard) -> None:
            whole = {
                n: each for n, each in enumerate(heard) if len(each or b"") >= _SHORTEST_PAYLOAD
            }
            payloads: list[Payload] = [each for each in whole.values() if each]
            packets = manifest.packets.select(np.fromiter(whole, np.intp)).spelled_out()
            lost = manifest.packets.select(np.delete(np.arange(len(heard)), list(whole)))
            done(manifest.carrying(packets.with_payloads(payloads)), lost)

        peer = self._peers[manifest.sender]
        self._radios.collect(peer, self._identity(manifest), len(manifest.packets), on_packets)

    def close(self) -> None:
        self._closed = True
        self._radios.close()

    def _identity(self, burst: Burst) -> BurstId:
        return BurstId(self._run, burst.frame, burst.transmission)
