from beamslot.cli.options import AsJson, ScenarioFile, Settings
from beamslot.cli.outcome import load, print_json


def plan(source: ScenarioFile, settings: Settings = None, as_json: AsJson = False) -> None:
    """Show the first frame's schedule for the batch flows."""
    from beamslot.display.timeline import print_plan
    from beamslot.running import planning

    scenario = load(source, settings)
    planned = planning.plan(scenario)
    if as_json:
        print_json(planned)
    else:
        print_plan(planned, scenario.mac.scheduler)
