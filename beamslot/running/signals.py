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


@contextmanager
def on_request_to_end(react: Callable[[], object], launched: bool) -> Iterator[None]:
    """On a signal, or for a launcher's child when its standard input closes.

    For a process that then only tidies up: afterwards, signals are ignored.
    """
    loop = asyncio.get_running_loop()

    def on_closed() -> None:
        loop.remove_reader(0)
        react()

    for each in _SIGNALS:
        loop.add_signal_handler(each, react)
    if launched:
        loop.add_reader(0, on_closed)
    try:
        yield
    finally:
        loop.remove_reader(0)
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        for each in _SIGNALS:
            loop.remove_signal_handler(each)
            signal.signal(each, signal.SIG_IGN)
