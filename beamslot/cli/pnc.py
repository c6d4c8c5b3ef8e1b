import sys
from contextlib import redirect_stdout
from typing import Annotated

from typer import Option

from beamslot.cli import options
from beamslot.cli.outcome import clock_of, conclude, load, show, showing_unstored


def pnc(
    source: options.ScenarioFile,
    settings: options.Settings = None,
    name: options.RunName = options.DEFAULT_NAME,
    listen: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="tcp://HOST:PORT or ipc://PATH, in place of --name."),
    ] = None,
    key: options.KeyFile = None,
    insecure: options.Insecure = False,
    real_time: options.RealTime = False,
    slowdown: options.Slowdown = None,
    fail_on_lag: options.FailOnLag = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT_S,
    out: options.OutFolder = None,
    overwrite: options.Overwrite = False,
    air_capture: options.AirCapture = None,
    record: options.Record = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the controller by itself, and wait for its agents."""
    from beamslot.display.live import live_table
    from beamslot.running.job import Job
    from beamslot.running.outputs import Outputs
    from beamslot.running.serving import serve
    from pnc.protocol.addresses import local_address, parse_address
    from pnc.protocol.keys import read_key, require_protection
    from pnc.server.server import ServerOptions

    scenario = load(source, settings)
    address = parse_address(listen) if listen else local_address(name)
    own_key = read_key(key, "pnc") if key else None
    require_protection(address, own_key, insecure)
    server = ServerOptions(address, own_key, clock_of(real_time, slowdown), timeout)
    with (
        showing_unstored(lambda result: show(result, as_json)),
        live_table() as table,
        redirect_stdout(sys.stderr),
    ):
        job = Job(scenario, server, Outputs.checked(out, overwrite, air_capture, record))
        result = serve(job, show=table if server.slowdown else None)
    conclude(result, as_json, fail_on_lag)
