"""A progress bar on standard error, drawn only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_UPDATE_S = 0.05


@contextmanager
def progress_bar(slots: int | None) -> Iterator[Callable[[int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    from beamslot.display.console import console

    columns = "slot", MofNCompleteColumn(), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=slots)
        next_s = 0.0

        def show(slot: int) -> None:
            nonlocal next_s
            if (now_s := time.monotonic()) >= next_s:  # an update costs as much as a small frame
                next_s = now_s + _UPDATE_S
                bar.update(task, completed=slot)

        yield show
