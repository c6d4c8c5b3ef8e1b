"""Times with a unit, such as "20 ms", as counts of slots."""

import operator
import re
from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import SupportsIndex

from beamslot.scenario.wording import shown
from phy_model.errors import InputError

MICROSECONDS = {"ns": "0.001", "us": "1", "ms": "1e3", "s": "1e6", "min": "6e7", "h": "3.6e9"}

_TIME = re.compile(
    r"(?P<number>[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})(e[-+]?\d{1,2})?)\s*(?P<unit>\D*)"
)


_LATEST_SLOT = 10**15

Time = SupportsIndex | str | timedelta
"""A count of slots, or a time."""


def as_slot(time: Time, slot_us: float, name: str) -> int:
    """For an argument or a command's option, which `name` names in the error."""
    try:
        if isinstance(time, timedelta):
            time = as_text(time)
        if isinstance(time, str):
            is_count = re.fullmatch(r"[-+]?\d+(_\d+)*", time.strip())
            slot = int(time) if is_count else slots_in(time, slot_us)
        else:
            slot = operator.index(time)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    except TypeError:
        raise InputError(
            f'{name}: cannot be {shown(time)}; give a whole number, or a time such as "20 ms"'
        ) from None
    if not 0 <= slot <= _LATEST_SLOT:
        raise InputError(f"{name}: cannot be {shown(time)}; use slots 0 to {_LATEST_SLOT:,}")
    return slot


def as_text(time: timedelta) -> str:
    return f"{time // timedelta(microseconds=1)} us"


def slots_in(text: str, slot_us: float) -> int:
    """The nearest whole number of slots. A `ValueError` says how to write a time."""
    found = _TIME.fullmatch(text.strip().replace("µ", "u").replace("μ", "u"))
    if not found or found["unit"] not in MICROSECONDS:
        raise ValueError(
            f"cannot be {shown(text)}; make it a whole number, without quotes, or a time such as "
            f'"20 ms", in {", ".join(MICROSECONDS)}'
        )
    exact = Decimal(found["number"]) * Decimal(MICROSECONDS[found["unit"]]) / Decimal(str(slot_us))
    slots = int(exact.to_integral_value(ROUND_HALF_UP))
    if exact and not slots:
        raise ValueError(
            f"{shown(text)} is under half a slot of {slot_us:g} µs; make it 0, or at least a slot"
        )
    return slots
