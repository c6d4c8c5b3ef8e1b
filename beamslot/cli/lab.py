import sys
from typing import Annotated

from typer import Argument, Exit

from beamslot.cli import options
from beamslot.cli.outcome import conclude, load, show, showing_unstored


def lab(
    source: options.ScenarioFile,
    command: Annotated[
        list[str] | None,
        Argument(metavar="-- COMMAND", help="Run this once the network is up, then tear down."),
    ] = None,
    settings: options.Settings = None,
    name: options.RunName = options.DEFAULT_NAME,
    slowdown: options.Slowdown = None,
    fail_on_lag: options.FailOnLag = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT_S,
    out: options.OutFolder = None,
    overwrite: options.Overwrite = False,
    captures: options.Captures = None,
    air_capture: options.AirCapture = None,
    as_json: options.AsJson = False,
) -> None:
    """Emulate in real time, with a network namespace for each node. Needs root."""
    from beamslot.display.console import console
    from beamslot.display.live import following
    from beamslot.lab.network import LabNetwork
    from beamslot.lab.session import check_command, introduction, run_command, tap_arguments
    from beamslot.running.emulation import Emulation, run_to_end
    from beamslot.running.signals import catch_signals

    scenario = load(source, settings)
    network = LabNetwork(name, scenario.names)
    if command:
        check_command(command)
    emulation = Emulation(
        scenario,
        name=name,
        slowdown=1.0 if slowdown is None else slowdown,
        out=out,
        overwrite=overwrite,
        captures=captures,
        air_capture=air_capture,
        timeout_s=timeout,
        agent_arguments=tap_arguments(network, scenario.names),
    )
    status = 0
    with (
        showing_unstored(lambda result: show(result, as_json, stderr=bool(command))),
        catch_signals(resend=False) as caught,
        network,
    ):
        if command:
            result, status = run_command(
                emulation, command, caught, sys.stderr if as_json else None
            )
        else:
            with following(emulation.status) as progress:
                result = run_to_end(
                    emulation,
                    caught,
                    progress,
                    lambda: console(as_json).print(
                        introduction(network, scenario.names), soft_wrap=True
                    ),
                )
    conclude(result, as_json, fail_on_lag and not status, stderr=bool(command))
    raise Exit(status)
