"""Many links at once: each with its rate, or the reason why it has none."""

from collections.abc import Sequence

import msgspec

from beamslot.display.tables import print_table
from beamslot.link.budget import LinkBudget
from beamslot.link.text import why_no_link
from beamslot.scenario.wording import printable


def as_object(budgets: Sequence[LinkBudget], slot: int) -> dict[str, object]:
    """What `--json` prints: each link as if it were asked for alone, but for `broken_by`."""
    links = []
    for budget in budgets:
        links.append(msgspec.to_builtins(budget) | {"reason": why_no_link(budget)})
        del links[-1]["broken_by"]
    return {"slot": slot, "links": links}


def print_links(budgets: Sequence[LinkBudget], slot: int) -> None:
    """A column that no link has a figure for is left out."""
    columns = {
        "link": [f"{each.sender} > {each.receiver}" for each in budgets],
        "metres": [_figure(each.distance_m, ".2f") for each in budgets],
        "SNR, dB": [_figure(each.snr_db, ".1f") for each in budgets],
        "Gbit/s": [_figure(each.rate_gbps or None, "g") for each in budgets],
        "bytes a slot": [_figure(each.bytes_per_slot or None, ",.6g") for each in budgets],
        "": [printable(_remark(each)) for each in budgets],
    }
    columns = {title: cells for title, cells in columns.items() if set(cells) != {"-"}}
    print_table(list(columns), list(zip(*columns.values(), strict=True)), ends_in_words=True)
    working = sum(each.bytes_per_slot > 0 for each in budgets)
    print(f"\nAt slot {slot:,}, {working:,} of these {len(budgets):,} links have a rate.")


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _remark(budget: LinkBudget) -> str:
    remarks = [why_no_link(budget) or budget.rate_name, "measured" * budget.measured]
    if budget.weakened_by and not budget.blocked_by:
        remarks.append(f"weakened by {', '.join(budget.weakened_by)}")
    return "; ".join(filter(None, remarks))
