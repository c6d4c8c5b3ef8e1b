"""What a sweep shows in a terminal. Users' text is never read as markup."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from beamslot.display.tables import print_table
from beamslot.sweep.differences import SCHEDULER, Comparison
from beamslot.sweep.intervals import Estimate
from beamslot.sweep.point import label, show
from beamslot.sweep.run import Progress
from beamslot.sweep.summary import Sweep

LOG_INTERVAL_S = 10
FAILURES_SHOWN = 5
COLUMNS = {
    "throughput_gbps": "Gbit/s",
    "bound_throughput_gbps": "bound, Gbit/s",
    "mean_delay_slots": "delay, slots",
    "air_over_bound": "slots ÷ bound",
    "fairness": "fairness",
}
COMPARED = "throughput_gbps", "mean_delay_slots"


@contextmanager
def showing_progress(name: str) -> Iterator[Progress]:
    """On standard error: a bar in a terminal, and otherwise a line now and then."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn(name),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        disable=not console.is_terminal,
    )
    task, next_line_s = bar.add_task("checking", total=None), 0.0

    def update(ended: int, failed: int, total: int) -> None:
        nonlocal next_line_s
        state = f"points, {failed} failed" if failed else "points"
        if not next_line_s:
            bar.reset(task, completed=ended)  # stored points say nothing of the time left
        bar.update(task, completed=ended, total=total, description=state)
        if ended == total or time.monotonic() >= next_line_s:
            next_line_s = time.monotonic() + LOG_INTERVAL_S
            if bar.disable:
                print(f"{name}: {ended} of {total} {state}", file=sys.stderr, flush=True)

    with bar:
        try:
            yield update
        except KeyboardInterrupt:
            print("Stopped. The same command carries on from here.", file=sys.stderr)
            raise


def print_means(sweep: Sweep) -> None:
    has_energy = any(group.by_seed("nj_per_bit") for group in sweep.groups)
    columns = COLUMNS | ({"nj_per_bit": "nJ/bit"} if has_energy else {})
    rows = [
        [
            *(show(group.settings[key]) for key in sweep.vary),
            str(sum(point.error is None for point in group.points)),
            *(_with_margin(group.estimate(metric)) for metric in columns),
        ]
        for group in sweep.groups
    ]
    print_table([*sweep.vary, "seeds", *columns.values()], rows, names=len(sweep.vary))


def print_differences(sweep: Sweep) -> None:
    comparisons = sweep.compare() if sweep.compares_schedulers else []
    rows = [
        [
            *(show(each.settings[key]) for key in sweep.vary),
            *(cell for metric in COMPARED for cell in _difference(each, metric)),
        ]
        for each in comparisons
    ]
    if rows:
        print(f"\nThe difference from {show(sweep.vary[SCHEDULER][0])}, paired by seed:\n")
        titles = (title for metric in COMPARED for title in (COLUMNS[metric], "%"))
        print_table([*sweep.vary, *titles], rows, names=len(sweep.vary))


def print_failures(sweep: Sweep) -> None:
    for point in sweep.failed[:FAILURES_SHOWN]:
        print(f"failed: {label(point.settings, point.seed)}: {point.error}", file=sys.stderr)
    if sweep.failed:
        print(
            f"{len(sweep.failed)} of {len(sweep.points)} points failed, and are left out of the "
            "means; points.csv has every cause. The same command tries them again.",
            file=sys.stderr,
        )


def _difference(comparison: Comparison, metric: str) -> tuple[str, str]:
    percent = comparison.percent(metric)
    share = "-" if percent is None else f"{percent:+.1f}"
    return _with_margin(comparison.difference(metric), sign="+"), share


def _with_margin(estimate: Estimate | None, sign: str = "") -> str:
    if estimate is None:
        return "-"
    digits = 2 if max(abs(estimate.mean), estimate.margin or 0) < 100 else 0
    margin = "" if estimate.margin is None else f" ± {estimate.margin:.{digits}f}"
    return f"{estimate.mean:{sign}.{digits}f}{margin}"
