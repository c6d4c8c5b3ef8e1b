"""What each flow is doing now: a table that redraws on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from operator import sub
from typing import NamedTuple

from rich import box
from rich.live import Live
from rich.table import Table

from beamslot.display.console import console
from beamslot.display.results import flow_name, without_chatter
from beamslot.results.result import FlowResult, Result
from phy_model.errors import RunError

REFRESH_S = 1.0
_ROWS = 20
_TITLES = "flow", "Gbit/s", "delay ms", "drops", "paths"


class _Sums(NamedTuple):
    """What a flow has delivered, in figures of which differences can be taken."""

    packets: int = 0
    delay_slots: float = 0.0
    volume: float = 0.0
    """Gbit/s times slots."""

    @classmethod
    def of(cls, flow: FlowResult, slots: int) -> "_Sums":
        delay_slots = (flow.mean_delay_slots or 0) * flow.delivered
        return cls(flow.delivered, delay_slots, flow.throughput_gbps * slots)


def recent_rows(before: Result | None, now: Result) -> list[tuple[str, ...]]:
    """Rate, delay and paths are of the time between the two results. Drops are in all."""
    earlier = dict(_keyed(before)) if before else {}
    slots_before = before.slots if before else 0
    rows, rates_gbps = [], []
    listed = set(map(id, without_chatter(now.flows)))
    for key, flow in _keyed(now):
        if id(flow) not in listed:
            continue
        old = earlier.get(key)
        was = _Sums.of(old, slots_before) if old else _Sums()
        delivered, delay_sum, volume = map(sub, _Sums.of(flow, now.slots), was)
        used = {tuple(use.path): use.packets for use in old.paths} if old else {}
        paths = [" ".join(u.path) for u in flow.paths if u.packets > used.get(tuple(u.path), 0)]
        rate_gbps = max(volume, 0) / max(now.slots - slots_before, 1)
        delay = f"{delay_sum / delivered * now.slot_us / 1000:.3f}" if delivered > 0 else "-"
        name, drops = flow_name(flow), sum(flow.dropped.values())
        rows.append((name, f"{rate_gbps:.3f}", delay, f"{drops:,}", " | ".join(paths)))
        rates_gbps.append(rate_gbps)
    busiest = sorted(range(len(rows)), key=lambda index: -rates_gbps[index])[:_ROWS]
    return [rows[index] for index in sorted(busiest)]


@contextmanager
def live_table() -> Iterator[Callable[[Result], None]]:
    """Yields a function to call with the results so far."""
    before: Result | None = None
    live = Live(
        console=console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    )

    def show(result: Result) -> None:
        nonlocal before
        rows, before = recent_rows(before, result), result
        lag = result.host.lag_ms
        seconds = result.slots * result.slot_us / 1e6
        summary = f"{seconds:.{1 if seconds >= 1 else 3}f} s, host lag "
        summary += f"p99 {lag.p99:.2f} ms, worst {lag.max:.2f} ms" if lag else "-"
        if not sys.stderr.isatty():
            for name, rate, delay, drops, paths in rows:
                if paths:
                    line = f"{name}: {rate} Gbit/s, delay {delay} ms, {drops} drops, by {paths}"
                    print(f"{line} ({summary})", file=sys.stderr, flush=True)
            return
        table = Table(box=box.SIMPLE_HEAD, caption=summary, caption_justify="left", min_width=60)
        for index, title in enumerate(_TITLES):
            is_figure = 0 < index < 4
            table.add_column(
                title, justify="right" if is_figure else "left", overflow="fold", no_wrap=is_figure
            )
        for row in rows:
            table.add_row(*row)
        live.start()
        live.update(table, refresh=True)

    try:
        yield show
    finally:
        live.stop()


@contextmanager
def following(status: Callable[[], Result]) -> Iterator[Callable[[int], None] | None]:
    """Yields a progress callback that fetches and shows the status about once a second."""
    due_s = time.monotonic() + REFRESH_S
    with live_table() as show:

        def refresh(slot: int) -> None:
            nonlocal due_s
            if slot and time.monotonic() >= due_s:
                due_s = time.monotonic() + REFRESH_S
                with suppress(RunError):
                    show(status())

        yield refresh


def _keyed(result: Result) -> Iterator[tuple[object, FlowResult]]:
    """Real flows appear as traffic does, so their place in the list is not fixed."""
    for index, flow in enumerate(result.flows):
        yield (
            (flow.source, flow.destination, flow.priority) if flow.traffic == "real" else index,
            flow,
        )
