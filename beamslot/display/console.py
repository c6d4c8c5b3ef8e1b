"""Consoles that never read a user's text as markup."""

import sys

from rich.console import Console

_PIPE_COLUMNS = 200


def console(stderr: bool = False) -> Console:
    """A pipe or a file has no width, so nothing is cut short to fit it."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else _PIPE_COLUMNS
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)
