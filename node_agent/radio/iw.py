"""Rates of a Linux radio such as the wil6210, from `iw dev INTERFACE station dump`."""

import re
import subprocess
from dataclasses import dataclass

from node_agent.radio.telemetry import TIMEOUT_S, UNKNOWN_RATE_GBPS, TelemetryError

_STATION = re.compile(r"^Station ([0-9a-fA-F:]{17})", re.MULTILINE)
_BITRATE = re.compile(r"^\s*([tr]x) bitrate:\s*(\d+(?:\.\d+)?) MBit/s", re.MULTILINE)


@dataclass(frozen=True)
class Iw:
    interface: str

    def read(self, timeout_s: float = TIMEOUT_S) -> dict[str, float]:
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
                return parse_station_dump(done.stdout)
            cause = done.stderr.strip()[:200] or f"exit status {done.returncode}"
        raise TelemetryError(f"`{' '.join(command)}` failed: {cause}")


def parse_station_dump(text: str) -> dict[str, float]:
    """Each station's transmit rate in Gbit/s, or its receive rate while that one is unknown."""
    _, *parts = _STATION.split(text)
    rates = {}
    for address, block in zip(parts[::2], parts[1::2], strict=True):
        gbps = {way: float(mbps) / 1000 for way, mbps in _BITRATE.findall(block)}
        rates[address.lower()] = gbps.get("tx") or gbps.get("rx") or UNKNOWN_RATE_GBPS
    return rates
