from typing import Annotated

from typer import Argument

from beamslot.cli import options
from beamslot.cli.outcome import load, print_json


def link(
    source: options.ScenarioFile,
    sender: Annotated[
        str | None, Argument(metavar="[FROM]", help="The node that sends. Alone: all its links.")
    ] = None,
    receiver: Annotated[
        str | None, Argument(metavar="[TO]", help="The node that receives.")
    ] = None,
    at_slot: options.AtSlot = "0",
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """List every link, or explain one: its budget, its rate, and what would break it."""
    from beamslot.link import listing
    from beamslot.link.budget import every_link, explain_link
    from beamslot.link.text import describe
    from beamslot.scenario.durations import as_slot

    scenario = load(source, settings)
    slot = as_slot(at_slot, scenario.phy.slot_us, "--at-slot")
    if sender is not None and receiver is not None:
        budget = explain_link(scenario, sender, receiver, slot)
        if as_json:
            print_json(budget)
        else:
            print(describe(budget))
    elif as_json:
        print_json(listing.as_object(every_link(scenario, slot, sender), slot))
    else:
        listing.print_links(every_link(scenario, slot, sender), slot)
