from typing import Annotated

from typer import Exit, Option

from beamslot.cli import options
from beamslot.cli.outcome import clock_of, conclude, load, show, showing_unstored
from beamslot.display.progress import progress_bar


def emulate(
    source: options.ScenarioFile,
    settings: options.Settings = None,
    name: Annotated[
        str | None, Option(metavar="NAME", help="Lets `beamslot ctl --name` reach this run.")
    ] = None,
    real_time: options.RealTime = False,
    slowdown: options.Slowdown = None,
    one_process: options.OneProcess = False,
    fail_on_lag: options.FailOnLag = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT_S,
    out: options.OutFolder = None,
    overwrite: options.Overwrite = False,
    captures: options.Captures = None,
    air_capture: options.AirCapture = None,
    record: options.Record = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the PNC and one agent process for each node, over ZeroMQ."""
    from beamslot.running.emulation import Emulation, run_to_end
    from beamslot.running.signals import catch_signals

    scenario = load(source, settings)
    slowdown = clock_of(real_time, slowdown)
    emulation = Emulation(
        scenario,
        name=name,
        slowdown=slowdown,
        one_process=one_process,
        out=out,
        overwrite=overwrite,
        captures=captures,
        air_capture=air_capture,
        record=record,
        timeout_s=timeout,
    )
    if slowdown:
        from beamslot.display.live import following

        display = following(emulation.status)
    else:
        display = progress_bar(scenario.slots)
    with (
        showing_unstored(lambda result: show(result, as_json)),
        catch_signals(resend=False) as caught,
        display as progress,
    ):
        result = run_to_end(emulation, caught, progress)
    conclude(result, as_json, fail_on_lag)
    if caught:
        raise Exit(128 + caught[0])
