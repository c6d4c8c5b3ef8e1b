"""How a process learns that it should end.

The first SIGINT or SIGTERM asks: the run ends at its next frame, and stores its results. A
scheduler that hangs never reaches that frame, so a second signal ends the run at once.
"""

import os
import select
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = signal.SIGINT, signal.SIGTERM
_ECHO_S = 0.1
"""`timeout` and `sudo` can deliver one signal twice. So soon after the first, it is no second."""
_UNWINDING_S = 0.5
_ORPHAN_S, _WINDING_UP_S = 3.0, 20.0

_winding_up = threading.Event()
"""Set once this process's event loop has acted on a request to end, and so is not stuck."""


class Aborted(KeyboardInterrupt):
    """Raised by a second signal, wherever the main thread is. Nothing should wait after it."""


@contextmanager
def catch_signals(resend: bool) -> Iterator[list[int]]:
    """Yields a list that gets the first signal. With `resend`, it takes its usual effect on exit.

    A second signal leaves the block by `Aborted`. Without `resend`, the process then exits.
    """
    caught: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield caught
        return
    first_s = 0.0

    def on_signal(number: int, _: object) -> None:
        nonlocal first_s
        if not caught:
            first_s = time.monotonic()
            caught.append(number)
        elif time.monotonic() - first_s >= _ECHO_S:
            raise Aborted

    before = [signal.signal(each, on_signal) for each in _SIGNALS]
    try:
        yield caught
    except Aborted:
        if resend:
            raise
        raise SystemExit(128 + caught[0]) from None
    finally:
        for each, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(each, handler)
        if caught and resend:
            signal.raise_signal(caught[0])


@contextmanager
def exit_on_second_signal(on_first: Callable[[], object] = lambda: None) -> Iterator[None]:
    """For a process of our own. It hears every signal that has a handler in Python.

    Python runs no handler while the main thread is inside a solver's native code, so a thread
    listens here. It calls `on_first`, and after a second signal it ends the process.
    """
    heard, wakeup = os.pipe()
    os.set_blocking(wakeup, False)

    def listen() -> None:
        first_s = None
        with open(heard, "rb", buffering=0) as numbers:
            while number := numbers.read(1):
                if number[0] not in _SIGNALS:
                    continue
                if first_s is None:
                    first_s = time.monotonic()
                    on_first()
                elif time.monotonic() - first_s >= _ECHO_S:
                    time.sleep(_UNWINDING_S)
                    os._exit(128 + number[0])

    before = signal.set_wakeup_fd(wakeup)
    threading.Thread(target=listen, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        os.close(wakeup)


@contextmanager
def on_request_to_end(react: Callable[[], object], launched: bool) -> Iterator[None]:
    """On a signal, or for a launcher's child when its standard input closes.

    For a process that then only tidies up: afterwards, signals are ignored.
    """
    import asyncio  # here, as `simulate` has no other use for it

    loop = asyncio.get_running_loop()

    def wind_up() -> None:
        _winding_up.set()
        react()

    def on_closed() -> None:
        loop.remove_reader(0)
        wind_up()

    with exit_on_second_signal(lambda: loop.call_soon_threadsafe(wind_up)):
        for each in _SIGNALS:
            signal.signal(each, lambda *_: None)
            signal.siginterrupt(each, False)
        if launched:
            loop.add_reader(0, on_closed)
        try:
            yield
        finally:
            loop.remove_reader(0)
            for each in _SIGNALS:
                signal.signal(each, signal.SIG_IGN)


def end_with_launcher(pipe: int, last_act: Callable[[], object]) -> None:
    """For a launcher's child, which writes to it through `pipe` and leads a process group.

    A child whose launcher has gone normally notices, stores its results and ends. If it is stuck
    instead, a thread kills it, together with any process that its scheduler started.
    """

    def watch() -> None:
        hang_up = select.poll()
        hang_up.register(pipe, select.POLLERR | select.POLLHUP)
        hang_up.poll()
        try:
            if _winding_up.wait(_ORPHAN_S):
                time.sleep(_WINDING_UP_S)  # a scheduler's own thread could still hold up the exit
            else:
                last_act()
        finally:
            os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
