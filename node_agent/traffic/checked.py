"""The only caller of a source's code. Its output is checked, and any fault names the source.

A source that fails offers nothing more. Its `failure` goes to the PNC, which ends the run.
"""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node_agent.traffic.built_in import Times
from node_agent.traffic.source import Arrivals, Source
from phy_model.bursts.framing import MAX_ETHERNET_BYTES
from phy_model.errors import RunError
from phy_model.own_classes import describe_fault
from pnc.protocol.packets import Packets, SizedPackets, UniformPackets, numbers_from
from pnc.protocol.setup import MAX_PACKET_BYTES, MAX_QUEUE_PACKETS, MAX_SLOT, FlowSetup

_MOST_YIELDS_IN_A_SLOT = 100_000


class _BadOutput(Exception):
    pass


class CheckedSource:
    def __init__(self, source: Source, flow: FlowSetup, has_dmg_timing: bool) -> None:
        self.source = source
        self.failure: RunError | None = None
        self.tops_up = type(source).top_up is not Source.top_up
        self._flow = flow
        self._most_bytes = MAX_ETHERNET_BYTES if has_dmg_timing else MAX_PACKET_BYTES
        self._latest = 0.0
        self._yields_in_slot = self._packets_in_slot = 0

    def blocks(self) -> Iterator[Packets]:
        """None of them is empty."""
        if self._flow.initial_packets:
            yield self._packets(np.zeros(self._flow.initial_packets))
        try:
            for output in self._arrivals():
                is_sized = isinstance(output, Arrivals)
                times = self._checked_times(output.times if is_sized else output)
                if len(times):
                    yield self._packets(
                        times, self._sizes(output, len(times)) if is_sized else None
                    )
        except (Exception, SystemExit) as error:
            self._fail(error)

    def top_up(self, slot: int, waiting: int, sent: int) -> Packets | None:
        since_start = slot - self._flow.start_slot
        try:
            count: object = self.source.top_up(since_start, waiting, sent)
            if not isinstance(count, Integral) or not 0 <= int(count) <= MAX_QUEUE_PACKETS:
                raise _BadOutput(
                    f"top_up returned {count!r:.40}; "
                    f"return a whole number from 0 to {MAX_QUEUE_PACKETS:,}"
                )
        except (Exception, SystemExit) as error:
            self._fail(error)
            return None
        return self._packets(np.full(int(count), float(since_start))) if count else None

    def _arrivals(self) -> Iterable[Any]:
        outputs: object = self.source.arrivals()
        if isinstance(outputs, Arrivals | np.ndarray):
            return [outputs]
        if not isinstance(outputs, Iterable):
            raise _BadOutput(f"arrivals returned {outputs!r:.40}; yield the packets' times")
        return outputs

    def _checked_times(self, output: object) -> Times:
        times = _as_numbers(output, "time").astype(float, copy=False)
        wrong = ~np.isfinite(times) | (times < 0)
        if wrong.any():
            raise _BadOutput(f"it gave the time {times[wrong][0]}; give slots from 0, never NaN")
        before = np.append(self._latest, times[:-1])[: len(times)]
        if (is_back := times < before).any():
            raise _BadOutput(
                f"it gave the time {times[is_back][0]:g} after {before[is_back][0]:g}; "
                "give times since the flow's start, in order, and not intervals"
            )
        self._require_progress(times)
        return times

    def _require_progress(self, times: Times) -> None:
        """A source that never leaves a slot would hold the run there for ever."""
        latest = float(times[-1]) if len(times) else self._latest
        if int(latest) > int(self._latest):
            self._yields_in_slot = self._packets_in_slot = 0
        else:
            self._yields_in_slot += 1
            self._packets_in_slot += len(times)
        self._latest = latest
        if (
            self._yields_in_slot > _MOST_YIELDS_IN_A_SLOT
            or self._packets_in_slot > MAX_QUEUE_PACKETS
        ):
            raise _BadOutput(
                f"it does not get past slot {int(latest)}; let its times grow, "
                "and yield a large batch as one array"
            )

    def _sizes(self, output: Arrivals, count: int) -> list[int]:
        if not self._flow.sizes_vary:
            raise _BadOutput("it gives sizes; add sizes_vary = true to its flow")
        sizes = _as_numbers(output.size_bytes, "size")
        if len(sizes) not in (1, count):
            raise _BadOutput(f"it gave {len(sizes)} sizes for {count} times; give one for each")
        is_right = (sizes >= 1) & (sizes <= self._most_bytes) & (sizes == np.floor(sizes))
        if not is_right.all():
            raise _BadOutput(
                f"it gave the size {sizes[~is_right][0]}; "
                f"give a whole number of bytes from 1 to {self._most_bytes:,}"
            )
        return list(np.broadcast_to(sizes, count).astype(int).tolist())

    def _packets(self, times: Times, sizes: list[int] | None = None) -> Packets:
        flow = self._flow
        arrival_slots = numbers_from(np.minimum(times + flow.start_slot, MAX_SLOT))
        if not flow.sizes_vary:
            return UniformPackets.of(arrival_slots, flow.packet_bytes)
        sizes = sizes or [flow.packet_bytes] * len(times)
        return SizedPackets.of(arrival_slots, sizes, [0] * len(times), None)

    def _fail(self, error: BaseException) -> None:
        is_ours = isinstance(error, _BadOutput)
        reason = str(error) if is_ours else describe_fault(error)
        self.failure = RunError(f"the source {type(self.source).__name__} failed: {reason}")
        self.failure.__cause__ = None if is_ours else error


def _as_numbers(output: object, noun: str) -> NDArray[Any]:
    try:
        values = np.atleast_1d(np.asarray(output))
    except ValueError:  # rows of different lengths
        values = np.array([None])
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        given = " ".join(repr(output).split())
        raise _BadOutput(f"it gave {given:.60} as a {noun}; give a number, or a flat array of them")
    return values
