"""Writes captures, as pcap with nanosecond stamps."""

import logging
import struct
from contextlib import suppress
from pathlib import Path

from node_agent.ports.offload import HEADER_BYTES, Payload, segments
from phy_model.errors import InputError

NS_PER_S = 10**9
ETHERNET_LINK_TYPE = 1
NANOSECOND_PCAP = 0xA1B23C4D

_log = logging.getLogger(__name__)


class PcapFile:
    """A pcap being written. A full disk ends the capture with a warning, and not the run."""

    def __init__(self, path: str | Path, link_type: int = ETHERNET_LINK_TYPE) -> None:
        self._path = path
        try:
            self._file = open(path, "wb", buffering=1 << 18)  # noqa: SIM115
        except OSError as error:
            raise InputError(
                f"{path}: cannot write the capture: {error.strerror}; choose another place"
            ) from None
        self._file.write(struct.pack("<IHHiIII", NANOSECOND_PCAP, 2, 4, 0, 0, 1 << 18, link_type))

    def append(self, time_s: float, data: bytes) -> None:
        if self._file.closed:
            return
        seconds, nanoseconds = divmod(max(round(time_s * NS_PER_S), 0), NS_PER_S)
        try:
            self._file.write(struct.pack("<4I", seconds, nanoseconds, len(data), len(data)) + data)
        except OSError as error:
            self._give_up(error)

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        _log.warning("%s: the capture is incomplete: %s", self._path, error.strerror)
        with suppress(OSError):
            self._file.close()


class CaptureWriter(PcapFile):
    """Writes packets as they would be on a wire: segmented, with finished checksums."""

    def write(self, time_s: float, packet: Payload) -> None:
        for segment in segments(packet):
            self.append(time_s, segment[HEADER_BYTES:])
