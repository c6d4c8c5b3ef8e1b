import sys
from contextlib import redirect_stdout

from beamslot.cli import options
from beamslot.cli.outcome import conclude, load
from beamslot.display.progress import progress_bar


def simulate(
    source: options.ScenarioFile,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    overwrite: options.Overwrite = False,
    captures: options.Captures = None,
    air_capture: options.AirCapture = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a scenario in one process, on the virtual clock."""
    from beamslot.running import simulation

    scenario = load(source, settings)
    # A user's scheduler may print, and standard output is for the result.
    with progress_bar(scenario.slots) as progress, redirect_stdout(sys.stderr):
        result = simulation.simulate(
            scenario,
            out=out,
            overwrite=overwrite,
            captures=captures,
            air_capture=air_capture,
            progress=progress,
        )
    conclude(result, as_json)
