"""Which items of an array a setting means, where it gives a name in place of an index."""

from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

from beamslot.scenario.wording import choose_from, shown
from phy_model.errors import InputError

EVERY = "*"


def find_items(items: Sequence[object], selector: str, array: str) -> list[int]:
    """The indices of every item, of the one with this name, or of those with the ends `A:B`."""
    if not items:
        raise InputError(f"the scenario has no {array}; add one as {array}.0")
    if selector == EVERY:
        return list(range(len(items)))
    names = [_names(item) if isinstance(item, dict) else [] for item in items]
    wanted = normalize("NFC", selector)
    for spelling in wanted, wanted.replace("->", ":"):
        if found := [index for index, own in enumerate(names) if spelling in own]:
            return found
    known = [own[0] for own in names if own]
    remedy = choose_from(selector, known) if known else f"give its index from 0, or {EVERY}"
    raise InputError(f"there is no {array} {shown(selector)}; {remedy}")


def _names(item: dict[str, Any]) -> list[str]:
    names = [str(item["name"])] if "name" in item else []
    if "from" in item and "to" in item:
        names.append(f"{item['from']}:{item['to']}")
    if isinstance(pair := item.get("between"), list):
        names += [":".join(map(str, ends)) for ends in (pair, pair[::-1])]
    return [normalize("NFC", name).strip() for name in names]
