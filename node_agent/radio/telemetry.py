"""A radio's transmit rates, read in the background.

A reader blocks only its own thread, so nothing here holds up a packet. When readings fail, the
last one stands for `STALE_S`; after that, and before the first, every rate is 0.
"""

import logging
import threading
import time
from collections.abc import Mapping
from typing import NamedTuple, Protocol

PERIOD_S = 0.25
TIMEOUT_S = 2.0
STALE_S = 3.0
UNKNOWN_RATE_GBPS = 0.385
"""MCS 1, for a peer that is associated but has no rate yet: it gets one only by carrying data."""

_log = logging.getLogger(__name__)


class TelemetryError(Exception):
    """One reading failed. The message says why, and never holds a password."""


class RateSource(Protocol):
    def read(self, timeout_s: float = TIMEOUT_S) -> Mapping[str, float]:
        """Gbit/s to each associated peer, by its address in lower case. May block."""


class _Reading(NamedTuple):
    taken_s: float
    rates_gbps: Mapping[str, float]


class Poller:
    """Reads one source again and again, for all the neighbours that it reaches."""

    def __init__(self, source: RateSource) -> None:
        self._source = source
        self._latest: _Reading | None = None
        self._stopped = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._poll, name="radio telemetry", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def rates_gbps(self) -> Mapping[str, float] | None:
        """The latest reading, or None if there is no fresh one."""
        latest = self._latest
        return latest.rates_gbps if latest and time.monotonic() - latest.taken_s < STALE_S else None

    def _poll(self) -> None:
        complaint = None
        while not self._stopped.is_set():
            try:
                rates = self._source.read(TIMEOUT_S)
            except TelemetryError as error:
                if str(error) != complaint and not self._stopped.is_set():
                    _log.warning("%s", error)
                complaint = str(error)
            else:
                self._latest = _Reading(time.monotonic(), rates)
                complaint = None
            self._stopped.wait(PERIOD_S)
