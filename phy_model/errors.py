"""The user's error, defined in the lowest package so that every package can raise it."""


class InputError(ValueError):
    """A file, key or option cannot be used. The message names it, the cause and the remedy."""
