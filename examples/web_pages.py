"""Your own source: web pages, which come in bursts of heavy-tailed size between pauses to read.

beamslot simulate example:blocked-room --set flow.0.traffic=examples/web_pages.py:WebPages
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from beamslot import Source, SourceSettings


class WebPages(Source):
    def __init__(
        self,
        settings: SourceSettings,
        least_packets: Annotated[int, Field(ge=1)] = 50,
        shape: Annotated[float, Field(gt=1)] = 2.5,
    ) -> None:
        super().__init__(settings)
        if not settings.packets_per_slot:
            raise ValueError("give the flow a rate_gbps")
        self.least_packets, self.shape = least_packets, shape

    def arrivals(self) -> Iterator[ArrayLike]:
        random, slot = self.settings.random, 0.0
        mean_packets = self.least_packets * self.shape / (self.shape - 1)
        while True:
            packets = round(self.least_packets * (1 + random.pareto(self.shape)))
            yield np.full(packets, slot)
            slot += random.exponential(mean_packets / self.settings.packets_per_slot)
