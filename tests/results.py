"""For comparing what runs and sweeps give."""

from msgspec.structs import replace


def without_host(result):
    """All of a result that follows from its scenario and its seed."""
    return replace(result, host=None)
