"""Consoles that never read a user's text as markup."""

import os
import sys

from rich.console import Console

_PIPE_COLUMNS = 80


def console(stderr: bool = False) -> Console:
    """A pipe or a file has no width of its own, so it gets `$COLUMNS`, or else 80."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal or os.environ.get("COLUMNS", "").isdecimal() else _PIPE_COLUMNS
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)
