"""The arguments that several commands take, so that each has one name and one meaning."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioFile = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A TOML file, or example:NAME (see `beamslot examples`)."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in mac.scheduler=fdmac."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
OutFolder = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Store the results in this folder.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier run in --out.")]
