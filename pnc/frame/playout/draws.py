"""The random draws behind losses: one stream for each flow on each link.

Looking at draws does not use them up. A packet's luck is therefore the same however often a frame
is planned, and a packet that has to wait for a later frame does not get a second chance by it.
"""

import json
from typing import NamedTuple

import numpy as np

from phy_model.channels.channel import Floats
from phy_model.streams import random_stream
from pnc.protocol.setup import Setup

_BLOCK = 256


class DrawKey(NamedTuple):
    flow: int
    sender: int
    receiver: int


class Draws:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._streams: dict[DrawKey, np.random.Generator] = {}
        self._unused: dict[DrawKey, Floats] = {}

    def peek(self, key: DrawKey, first: int, count: int) -> Floats:
        if key not in self._streams:
            self._streams[key] = random_stream(self._setup.seed, self._name(key))
            self._unused[key] = np.empty(0)
        if (missing := first + count - len(self._unused[key])) > 0:
            more = self._streams[key].random(missing + _BLOCK)
            self._unused[key] = np.concatenate([self._unused[key], more])
        return self._unused[key][first : first + count]

    def use(self, key: DrawKey, count: int) -> None:
        self._unused[key] = self._unused[key][count:]

    def _name(self, key: DrawKey) -> str:
        flow, names = self._setup.flow(key.flow), self._setup.names
        nodes = [names[node] for node in (flow.source, flow.destination, key.sender, key.receiver)]
        return json.dumps(["loss", flow.stream, *nodes], ensure_ascii=False)
