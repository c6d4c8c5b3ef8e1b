from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo, format_filename


def report(
    folders: Annotated[
        list[Path], Argument(metavar="DIR", help="Folders that runs wrote with --out.")
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write here, not to report.html in the first folder."),
    ] = None,
) -> None:
    """Draw a run, or compare several, in one HTML file that works offline."""
    from beamslot.report.page import write_report

    echo(format_filename(write_report(folders, out)))
