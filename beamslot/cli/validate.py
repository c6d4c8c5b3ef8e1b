"""`beamslot validate`: the model beside outside figures, as a page with pictures."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def validate(
    data: Annotated[
        Path, Argument(help="A copy of github.com/wineslab/uav-to-uav-60-ghz-channel-model.")
    ],
    out: Annotated[
        Path, Option(metavar="DIR", help="Gets validation.md, and its pictures under images/.")
    ],
) -> None:
    """Compare the radio model with ns-3 and with published measurements."""
    from beamslot.validation.page import compare, summary, write_page

    found = compare(data)
    page = write_page(found, out)
    for quantity, source, error in summary(found):
        print(f"{quantity} ({source})\n  {error}.")
    print(f"Wrote {page}.")
