"""Times with a unit, such as "20 ms", as counts of slots."""

import re
from decimal import ROUND_HALF_UP, Decimal

from beamslot.scenario.wording import shown

MICROSECONDS = {"ns": "0.001", "us": "1", "ms": "1e3", "s": "1e6", "min": "6e7", "h": "3.6e9"}

_TIME = re.compile(
    r"(?P<number>[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})(e[-+]?\d{1,2})?)\s*(?P<unit>\D*)"
)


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
