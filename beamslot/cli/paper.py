"""`beamslot paper`: the paper's Figs. 2 to 9, and its claims beside our figures."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from beamslot.cli.options import AsJson, Overwrite
from beamslot.cli.outcome import print_json
from beamslot.cli.sweep import Dask, SweepFolder, Workers
from phy_model.errors import InputError

if TYPE_CHECKING:
    from beamslot.paper.experiments import Experiment
    from beamslot.sweep import Sweep

    RunExperiment = Callable[[str, Experiment], Sweep]


def paper(
    out: SweepFolder,
    quick: Annotated[
        bool, Option("--quick", help="Three rooms and runs a tenth as long: the shapes only.")
    ] = False,
    seeds: Annotated[int | None, Option(metavar="N", help="Rooms. The default is 20.")] = None,
    workers: Workers = None,
    dask: Dask = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    overload: Annotated[
        str | None,
        Option(metavar="RULE", help="mac.overload: proportional, the default here, or fair."),
    ] = None,
    readings: Annotated[
        bool,
        Option("--readings", help="Only MPMH's gain at load 10, under each reading of the paper."),
    ] = False,
) -> None:
    """Repeat the evaluation of the MPMH paper, Figs. 2 to 9."""
    from beamslot.paper import experiments as setup
    from beamslot.sweep import run_sweep, terminal

    if readings and overload:
        raise InputError("--readings runs both overload rules; leave out --overload")
    slots = setup.QUICK_SLOTS if quick else setup.SLOTS
    if seeds is None:
        seeds = setup.QUICK_SEEDS if quick else setup.SEEDS
    answer: dict[str, Any] = {"seeds": seeds, "slots": slots, "failed": 0}

    def run(name: str, experiment: "Experiment") -> "Sweep":
        with terminal.showing_progress(name) as progress:
            sweep = run_sweep(
                setup.SCENARIO,
                experiment.vary,
                out=out / name,
                seeds=seeds,
                settings=experiment.settings,
                workers=workers,
                dask=dask,
                overwrite=overwrite,
                plots=not (quick or readings),
                progress=progress,
            )
        terminal.print_failures(sweep)
        answer["failed"] += len(sweep.failed)
        return sweep

    method = f"Means over {seeds} rooms with 95 % intervals; runs of {slots:,} slots"
    if readings:
        answer |= _compare_readings(run, slots, out, method, as_json)
    else:
        answer |= _evaluate(run, slots, (overload or "proportional").lower(), out, method, as_json)
    if as_json:
        print_json(answer)
    elif quick:
        print("The paper's runs are ten times as long: do not quote these figures.")
    raise Exit(1 if answer["failed"] else 0)


def _evaluate(
    run: "RunExperiment", slots: int, overload: str, out: Path, method: str, quiet: bool
) -> dict[str, Any]:
    from beamslot.display.tables import print_groups
    from beamslot.paper import experiments, report

    planned = experiments.experiments(slots, overload)
    runs = experiments.Evaluation(**{name: run(name, each) for name, each in planned.items()})
    method += f"; {overload} overload"
    claims = report.write_report(runs, out, method)
    if not quiet:
        rows = [report.as_row(claim)[:-2] for claim in claims]
        print_groups(report.HEADER[:-2], rows, headings=2, names=3)
        print(f"\n{method}. Figures and tables are in {out}.")
        print(report.describe_proofs(runs))
    return {
        "overload": overload,
        "unproven_frames": runs.optimum_total("unproven_frames"),
        "claims": list(map(report.as_record, claims)),
    }


def _compare_readings(
    run: "RunExperiment", slots: int, out: Path, method: str, quiet: bool
) -> dict[str, Any]:
    from beamslot.display.tables import print_groups
    from beamslot.paper import readings

    method += f". Each protocol's column is the load that it carries of {readings.TOP_LOAD} offered"
    found = readings.write_readings(run("readings", readings.experiment(slots)), out, method)
    if not quiet:
        print_groups(readings.HEADER, [reading.as_row() for reading in found], headings=1, names=3)
        print(f"\n{method}. The table is in {out}.")
    return {"readings": [reading.as_record() for reading in found]}
