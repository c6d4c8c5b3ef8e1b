import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from beamslot.cli import options
from beamslot.cli.outcome import load, print_json


def plan(
    source: options.ScenarioFile,
    settings: options.Settings = None,
    save: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw the room and the schedule, as .svg, .png or .pdf."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the first frame's schedule for the batch flows."""
    from beamslot.display.timeline import print_plan
    from beamslot.running import planning

    if save:
        from beamslot.report import plan_figure, style

        style.check_figure_name(save)  # before a solver spends minutes
    scenario = load(source, settings)
    # A user's scheduler may print, and standard output is for the plan.
    with redirect_stdout(sys.stderr):
        planned = planning.plan(scenario)
    if save:
        plan_figure.save_plan(planned, scenario, save)
    if as_json:
        print_json(planned)
    else:
        print_plan(planned, scenario.mac.scheduler)
