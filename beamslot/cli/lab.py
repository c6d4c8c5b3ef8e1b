import sys
from typing import Annotated

from typer import Argument, Exit, Option

from beamslot.cli import options
from beamslot.cli.outcome import conclude, load, show, showing_unstored
from phy_model.errors import InputError


def lab(
    source: options.ScenarioFile,
    command: Annotated[
        list[str] | None,
        Argument(metavar="-- COMMAND", help="Run this once the network is up, then tear down."),
    ] = None,
    settings: options.Settings = None,
    name: options.RunName = options.DEFAULT_NAME,
    slowdown: options.Slowdown = None,
    one_process: options.OneProcess = False,
    join: Annotated[
        list[str] | None,
        Option(
            metavar="NODE=NAMESPACE",
            help="Make an existing network namespace that node: by its name in `ip netns`, the id "
            "of a process in it, or its file.",
        ),
    ] = None,
    fail_on_lag: options.FailOnLag = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT_S,
    out: options.OutFolder = None,
    overwrite: options.Overwrite = False,
    captures: options.Captures = None,
    air_capture: options.AirCapture = None,
    record: options.Record = None,
    as_json: options.AsJson = False,
) -> None:
    """Emulate in real time, with a network namespace for each node."""
    from beamslot.display.console import console
    from beamslot.display.live import following
    from beamslot.lab.network import LabNetwork
    from beamslot.lab.session import introduction, run_command
    from beamslot.lab.wrappers import check_program
    from beamslot.running.emulation import Emulation, run_to_end
    from beamslot.running.signals import catch_signals

    scenario = load(source, settings)
    slowdown = 1.0 if slowdown is None else slowdown
    network = LabNetwork(name, scenario.names, slowdown, _joined(join or []))
    if command:
        check_program(command[0])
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
        agent_arguments=network.agent_arguments(),
    )
    status = 0
    with (
        showing_unstored(lambda result: show(result, as_json, stderr=bool(command))),
        catch_signals(resend=False) as caught,
        network,
    ):
        emulation.wrapper = network.running.agents_wrapper
        if command:
            result, status = run_command(
                emulation, network, command, caught, sys.stderr if as_json else None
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


def _joined(texts: list[str]) -> dict[str, str]:
    joined: dict[str, str] = {}
    for text in texts:
        node, _, namespace = text.rpartition("=")
        if not (node and namespace) or node in joined:
            raise InputError(f"--join {text}: write NODE=NAMESPACE, once for each such node")
        joined[node] = namespace
    return joined
