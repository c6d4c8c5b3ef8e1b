from typing import Annotated

from typer import Argument, Option

from beamslot.cli import options
from beamslot.cli.outcome import load, print_json


def link(
    source: options.ScenarioFile,
    sender: Annotated[str, Argument(metavar="FROM", help="The node that sends.")],
    receiver: Annotated[str, Argument(metavar="TO", help="The node that receives.")],
    at_slot: Annotated[
        str, Option(metavar="SLOT", help="Look at the room at this slot, or a time such as 20ms.")
    ] = "0",
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Explain one link: its budget, its rate, and which other links would break it."""
    from beamslot.link.budget import explain_link
    from beamslot.link.text import describe
    from beamslot.scenario.durations import as_slot

    scenario = load(source, settings)
    slot = as_slot(at_slot, scenario.phy.slot_us, "--at-slot")
    budget = explain_link(scenario, sender, receiver, slot)
    if as_json:
        print_json(budget)
    else:
        print(describe(budget))
