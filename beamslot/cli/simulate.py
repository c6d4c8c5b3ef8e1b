import sys
from contextlib import redirect_stdout

from beamslot.cli import options
from beamslot.cli.outcome import conclude, load, show, showing_unstored
from beamslot.display.progress import progress_bar


def simulate(
    source: options.ScenarioFile,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    overwrite: options.Overwrite = False,
    captures: options.Captures = None,
    air_capture: options.AirCapture = None,
    record: options.Record = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a scenario in one process, on the virtual clock."""
    from beamslot.running import simulation
    from beamslot.running.signals import exit_on_second_signal

    scenario = load(source, settings)
    with (
        showing_unstored(lambda result: show(result, as_json)),
        exit_on_second_signal(),
        progress_bar(scenario.slots) as progress,
        redirect_stdout(sys.stderr),  # a user's scheduler may print
    ):
        result = simulation.simulate(
            scenario,
            out=out,
            overwrite=overwrite,
            captures=captures,
            air_capture=air_capture,
            record=record,
            progress=progress,
        )
    conclude(result, as_json)
