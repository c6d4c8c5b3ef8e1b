"""`beamslot link`: one link's budget, and what would break it."""

from typing import Annotated

from typer import Argument, Option

from beamslot.cli.options import AsJson, ScenarioFile, Settings


def link(
    scenario: ScenarioFile,
    sender: Annotated[str, Argument(metavar="FROM", help="The node that sends.")],
    receiver: Annotated[str, Argument(metavar="TO", help="The node that receives.")],
    at_slot: Annotated[
        int, Option("--at-slot", min=0, max=10**15, help="Look at the room at this slot.")
    ] = 0,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Explain one link: its budget, its rate, and which other links would break it."""
    import sys

    import msgspec

    from beamslot.link.budget import explain_link
    from beamslot.link.text import describe
    from beamslot.scenario import load_scenario

    loaded = load_scenario(scenario, settings or ())
    for warning in loaded.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    budget = explain_link(loaded, sender, receiver, at_slot)
    print(msgspec.json.encode(budget).decode() if as_json else describe(budget))
