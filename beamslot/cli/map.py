import sys
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo, format_filename

from beamslot.cli import options
from beamslot.cli.outcome import load, print_json
from phy_model.errors import InputError


class Quantity(StrEnum):
    snr = "snr"
    rate = "rate"


def map(
    source: options.ScenarioFile,
    node: Annotated[str, Argument(metavar="NODE", help="The node whose coverage is drawn.")],
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the map here, as .png, .svg or .pdf.")
    ] = None,
    show: Annotated[
        Quantity, Option(case_sensitive=False, help="What the colours stand for.")
    ] = Quantity.snr,
    at_slot: options.AtSlot = "0",
    height: Annotated[
        float | None,
        Option(metavar="METRES", help="Of the other end. The default is the other nodes' median."),
    ] = None,
    like: Annotated[
        str | None,
        Option(metavar="NODE", help="Give the other end this node's radio, heading and height."),
    ] = None,
    receiving: Annotated[
        bool, Option("--receiving", help="Map the links to the node, not those from it.")
    ] = False,
    area: Annotated[
        str | None, Option(metavar="X,Y,X,Y", help="Two corners of the map, in metres.")
    ] = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Draw a node's SNR or rate over the floor."""
    from beamslot.coverage.figure import save_map
    from beamslot.coverage.survey import Probe, parse_area, survey
    from beamslot.scenario.durations import as_slot

    scenario = load(source, settings)
    slot = as_slot(at_slot, scenario.phy.slot_us, "--at-slot")
    corners = None if area is None else parse_area(area)
    with redirect_stdout(sys.stderr):  # a user's channel may print
        coverage = survey(scenario, node, slot, Probe(like, height, sends=receiving), corners)
    if save:
        save_map(coverage, scenario, save, shows_rate=show is Quantity.rate)
    if as_json:
        print_json(coverage.as_object())
    elif save:
        echo(format_filename(save))
    else:
        raise InputError("say where the map goes: add --save map.png, or --json for its numbers")
