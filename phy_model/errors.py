"""The errors that users see, defined in the lowest package so that every package can raise them."""


class InputError(ValueError):
    """A file, key or option cannot be used. The message names it, the cause and the remedy."""


class RunError(RuntimeError):
    """A run could not go on. The results so far are stored, if it was given a folder."""

    exit_status = 1


class LostError(RunError):
    """An agent or the PNC died, fell silent or never came."""

    exit_status = 3
