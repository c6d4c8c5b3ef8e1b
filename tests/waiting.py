"""How tests wait for what other processes do."""

import time
from contextlib import suppress

import psutil

PATIENCE_S = 60
"""For what takes a few seconds on a quiet machine."""
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.005, 0.1


def wait_until(condition, timeout_s=PATIENCE_S):
    """Returns the condition's first true value. It asks ever more rarely, as asking costs work."""
    deadline, pause_s = time.monotonic() + timeout_s, _FIRST_PAUSE_S
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {timeout_s} s: {condition}")
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, _LONGEST_PAUSE_S)
    return value


def is_alive(process_id):
    """A container's first process may never reap an orphan, so a zombie counts as dead."""
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process_id).status() != psutil.STATUS_ZOMBIE
    return False
