"""Users' names as labels: short, and in reading order whatever their script."""

import unicodedata
from collections.abc import Sequence


def shortened(name: str, letters: int = 14) -> str:
    """Keeps both ends, since names often differ only in a last number."""
    if len(name) <= letters:
        return name
    tail = letters // 3
    return f"{name[: letters - tail - 1]}…{name[-tail:]}"


def route(names: Sequence[str], joint: str = " → ") -> str:
    """Reads from left to right, even between names in a script that does not."""
    if any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in "".join(names)):
        names = [f"\u200e{name}\u200e" for name in names]
    return joint.join(names)


def scheduler_name(scheduler: str) -> str:
    """Without the folder of a user's file."""
    return scheduler.replace("\\", "/").rpartition("/")[2]
