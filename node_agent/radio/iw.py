"""Rates of a Linux radio such as the wil6210, from `iw dev INTERFACE station dump`."""

import re
import subprocess
from dataclasses import dataclass, field
from typing import NamedTuple

from node_agent.radio.telemetry import TIMEOUT_S, UNKNOWN_RATE_GBPS, TelemetryError

_STATION = re.compile(r"^Station ([0-9a-fA-F:]{17})", re.MULTILINE)
_BITRATE = re.compile(r"^\s*([tr]x) bitrate:\s*(\d+(?:\.\d+)?) MBit/s", re.MULTILINE)
_CONTROL_RATE_GBPS = 0.0275
"""MCS 0, which is for beacons and beam training. wil6210 prints it until it has another rate."""
ABSENCES_FORGIVEN = 2


class _Sighting(NamedTuple):
    rate_gbps: float
    absences: int = 0
    """How many dumps in a row have lacked the station since."""


@dataclass(frozen=True)
class Iw:
    interface: str
    _last_seen: dict[str, _Sighting] = field(default_factory=dict, compare=False)
    """By station."""

    def read(self, timeout_s: float = TIMEOUT_S) -> dict[str, float]:
        """A station keeps its rate through `ABSENCES_FORGIVEN` dumps that lack it.

        If the firmware takes over 100 ms to answer, iw ends the dump early and reports no error.
        """
        listed = parse_station_dump(self._dump(timeout_s))
        for station, (rate_gbps, absences) in list(self._last_seen.items()):
            self._last_seen[station] = _Sighting(rate_gbps, absences + 1)
            if absences == ABSENCES_FORGIVEN:
                del self._last_seen[station]
        self._last_seen.update({station: _Sighting(gbps) for station, gbps in listed.items()})
        return {station: seen.rate_gbps for station, seen in self._last_seen.items()}

    def _dump(self, timeout_s: float) -> str:
        command = ["iw", "dev", self.interface, "station", "dump"]
        try:
            done = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=timeout_s,
            )
        except subprocess.TimeoutExpired:
            cause = f"no answer in {timeout_s:g} s"
        except OSError as error:
            cause = f"{error.strerror}; install iw, and put it on PATH"
        else:
            if done.returncode == 0:
                return done.stdout
            cause = done.stderr.strip()[:200] or f"exit status {done.returncode}"
        raise TelemetryError(f"`{' '.join(command)}` failed: {cause}")


def parse_station_dump(text: str) -> dict[str, float]:
    """Each station's transmit rate in Gbit/s, or its receive rate while that one is unknown."""
    _, *parts = _STATION.split(text)
    rates = {}
    for address, block in zip(parts[::2], parts[1::2], strict=True):
        gbps = {way: float(mbps) / 1000 for way, mbps in _BITRATE.findall(block)}
        known = {way: rate for way, rate in gbps.items() if rate > _CONTROL_RATE_GBPS}
        rates[address.lower()] = known.get("tx") or known.get("rx") or UNKNOWN_RATE_GBPS
    return rates
