"""How a process learns that it should end, in time to store its results and tidy up."""

import asyncio
import signal
import threading
from collections.abc import Callable, Iterator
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


def on_request_to_end(
    react: Callable[[], object], launched: bool, launcher_grace_s: float = 0
) -> None:
    """On a signal, or when the launcher is gone.

    A launcher holds its children's standard input open, so even `kill -9` closes it.
    """
    loop = asyncio.get_running_loop()

    def on_closed() -> None:
        loop.remove_reader(0)
        loop.call_later(launcher_grace_s, react)

    for each in _SIGNALS:
        loop.add_signal_handler(each, react)
    if launched:
        loop.add_reader(0, on_closed)
