from itertools import takewhile
from textwrap import fill
from typing import Annotated

from typer import Argument

from beamslot.examples import example_path, example_paths


def examples(
    name: Annotated[
        str | None,
        Argument(
            metavar="NAME",
            help="Print this one, to start your own from.",
            autocompletion=lambda: list(example_paths()),
        ),
    ] = None,
) -> None:
    """List the bundled scenarios, or print one."""
    if name is not None:
        print(example_path(name).read_text(encoding="utf-8"), end="")
        return
    for each, path in example_paths().items():
        lines = path.read_text(encoding="utf-8").splitlines()
        about = " ".join(line[2:] for line in takewhile(lambda line: line.startswith("# "), lines))
        print(each, fill(about, 80, initial_indent="    ", subsequent_indent="    "), sep="\n")
    print("\nRun one:   beamslot simulate example:NAME")
    print("Copy one:  beamslot examples NAME > mine.toml")
