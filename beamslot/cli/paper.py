"""`beamslot paper`: the paper's Figs. 2 to 9, and its claims beside our figures."""

from typing import Annotated

from typer import Exit, Option

from beamslot.cli.options import AsJson, Overwrite
from beamslot.cli.outcome import print_json
from beamslot.cli.sweep import Dask, SweepFolder, Workers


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
) -> None:
    """Repeat the evaluation of the MPMH paper, Figs. 2 to 9."""
    from beamslot.paper import experiments as setup
    from beamslot.paper import report
    from beamslot.sweep import run_sweep, terminal

    slots = setup.QUICK_SLOTS if quick else setup.SLOTS
    if seeds is None:
        seeds = setup.QUICK_SEEDS if quick else setup.SEEDS
    sweeps = {}
    for name, experiment in setup.experiments(slots).items():
        with terminal.showing_progress(name) as progress:
            sweeps[name] = run_sweep(
                setup.SCENARIO,
                experiment.vary,
                out=out / name,
                seeds=seeds,
                settings=experiment.settings,
                workers=workers,
                dask=dask,
                overwrite=overwrite,
                plots=not quick,
                progress=progress,
            )
        terminal.print_failures(sweeps[name])
    method = f"Means over {seeds} rooms with 95 % intervals; runs of {slots:,} slots"
    runs = setup.Evaluation(**sweeps)
    claims = report.write_report(runs, out, method)
    failed = sum(len(sweep.failed) for sweep in sweeps.values())
    if as_json:
        answer = {
            "seeds": seeds,
            "slots": slots,
            "failed": failed,
            "unproven_frames": runs.optimum_total("unproven_frames"),
            "claims": list(map(report.as_record, claims)),
        }
        print_json(answer)
    else:
        terminal.print_table(report.HEADER[:-2], [report.as_row(claim)[:-2] for claim in claims])
        print(f"\n{method}. Figures and tables are in {out}.")
        print(report.describe_proofs(runs))
        if quick:
            print("The paper's runs are ten times as long: do not quote these figures.")
    raise Exit(1 if failed else 0)
