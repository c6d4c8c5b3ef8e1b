"""Holds SIGINT and SIGTERM back, so that a run can store its results and tidy up first."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = signal.SIGINT, signal.SIGTERM


@contextmanager
def catch_signals(resend: bool) -> Iterator[list[int]]:
    """Yields the signals caught so far. With `resend`, the first takes its usual effect on exit."""
    caught: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield caught
        return
    before = [signal.signal(each, lambda number, _: caught.append(number)) for each in _SIGNALS]
    try:
        yield caught
    finally:
        for each, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(each, handler)
        if caught and resend:
            signal.raise_signal(caught[0])
