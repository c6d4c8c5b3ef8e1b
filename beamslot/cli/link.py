from typing import Annotated

from typer import Argument, Option

from beamslot.cli import options
from beamslot.cli.outcome import load, print_json


def link(
    source: options.ScenarioFile,
    sender: Annotated[str, Argument(metavar="FROM", help="The node that sends.")],
    receiver: Annotated[str, Argument(metavar="TO", help="The node that receives.")],
    at_slot: Annotated[
        int, Option(metavar="SLOT", min=0, max=10**15, help="Look at the room at this slot.")
    ] = 0,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Explain one link: its budget, its rate, and which other links would break it."""
    from beamslot.link.budget import explain_link
    from beamslot.link.text import describe

    budget = explain_link(load(source, settings), sender, receiver, at_slot)
    if as_json:
        print_json(budget)
    else:
        print(describe(budget))
