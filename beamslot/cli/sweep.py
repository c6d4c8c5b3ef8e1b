"""`beamslot sweep`: one scenario over a grid of settings and seeds."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from beamslot.cli.options import AsJson, Overwrite, ScenarioFile, Settings
from beamslot.cli.outcome import print_json, showing_unstored

if TYPE_CHECKING:
    from beamslot.sweep.summary import Sweep

SweepFolder = Annotated[
    Path, Option("--out", metavar="DIR", help="Store the results here, or resume what is here.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local processes. The default is one for each core.")
]
Dask = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
]


def sweep(
    scenario: ScenarioFile,
    out: SweepFolder,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Values of a key, or a range: 1..10 or 0.5..2:0.25."),
    ] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", help="Run each setting with N seeds, from the scenario's.")
    ] = None,
    settings: Settings = None,
    workers: Workers = None,
    dask: Dask = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario over a grid of settings and seeds."""
    from beamslot.sweep import run_sweep, terminal
    from beamslot.sweep.grid import parse_vary

    with (
        showing_unstored(lambda done: _show(done, as_json)),
        terminal.showing_progress("sweep") as progress,
    ):
        done = run_sweep(
            scenario,
            parse_vary(vary or ()),
            out=out,
            seeds=seeds,
            settings=settings or (),
            workers=workers,
            dask=dask,
            overwrite=overwrite,
            progress=progress,
            warn=lambda warning: print(f"warning: {warning}", file=sys.stderr),
        )
    _show(done, as_json)
    if not as_json:
        print(f"\n± is the 95 % interval over seeds. Tables and plots are in {out}.")
    terminal.print_failures(done)
    raise Exit(1 if done.failed else 0)


def _show(done: "Sweep", as_json: bool) -> None:
    from beamslot.sweep import tables, terminal

    if as_json:
        print_json(tables.as_object(done))
    else:
        terminal.print_means(done)
        terminal.print_differences(done)
