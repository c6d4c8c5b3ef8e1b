"""The `beamslot` command. Each command imports what it needs when it runs, so start-up is quick.

Exit status: 0 done, 1 the run failed, 2 bad input, 3 an agent or the PNC was lost.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from beamslot.cli.usage import Command, examples_of
from beamslot.display.logs import log_to_stderr
from beamslot.display.streams import Streams
from beamslot.starting import begin_start_up
from phy_model.errors import InputError, RunError, as_shortage

COMMANDS = [
    "plan",
    "simulate",
    "emulate",
    "lab",
    "exec",
    "sweep",
    "paper",
    "validate",
    "link",
    "map",
    "report",
    "examples",
    "ctl",
    "pnc",
    "agent",
    "keys",
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"beamslot {version('beamslot')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    begin_start_up()
    streams = Streams()
    log_to_stderr()
    status = _run()
    all_printed = streams.finish()
    sys.exit(status or (0 if all_printed else 1))


def _run() -> int | str | None:
    """The command's exit status. Any error but a bug of ours becomes one line."""
    try:
        parser(sys.argv[1:])(prog_name="beamslot")
    except SystemExit as ending:
        return ending.code
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except Exception as error:
        if (failure := error if isinstance(error, RunError) else as_shortage(error)) is None:
            raise
        print(f"error: {failure}", file=sys.stderr)
        return failure.exit_status
    return 0


def parser(arguments: Sequence[str]) -> typer.Typer:
    """An agent starts once for each node, so a command builds only its own parser."""
    named = [name for name in arguments[:1] if name in COMMANDS]
    app = typer.Typer(
        help="Emulate directional 60 GHz piconets.",
        add_completion=not named,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name in named or COMMANDS:
        command = getattr(import_module(f"beamslot.cli.{name}"), name)
        # So that ctl takes a negative coordinate as a number.
        settings = {"ignore_unknown_options": name == "ctl"}
        app.command(
            name,
            cls=Command,
            short_help=command.__doc__,
            epilog=examples_of(name),
            context_settings=settings,
        )(command)
    return app
