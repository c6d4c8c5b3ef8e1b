"""Keeps Python's collector out of a process's start-up.

Imports make some 100,000 objects that live for ever. Searching them for garbage, as they are made
and again at exit, would take a sixth of a short command's time.
"""

import gc

_USUAL_THRESHOLDS = gc.get_threshold()
_MORE_THAN_IMPORTS_MAKE = 300_000


def begin_start_up() -> None:
    """For a process of our own, before its imports. A program that imports us keeps its ways."""
    gc.set_threshold(_MORE_THAN_IMPORTS_MAKE)


def end_start_up() -> None:
    """Before any code of a user's is loaded, as what exists now will never be collected."""
    if gc.get_threshold()[0] == _MORE_THAN_IMPORTS_MAKE:
        gc.freeze()
        gc.set_threshold(*_USUAL_THRESHOLDS)
