"""Power ratios to decibels and back. Nothing at all is minus infinity."""

import math


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def from_db(level_db: float) -> float:
    return math.pow(10, level_db / 10)
