import logging
import os
from typing import Annotated

from typer import Argument, Option

from beamslot.cli import options

_log = logging.getLogger(__name__)


def exec(
    node: Annotated[str, Argument(metavar="NODE", help="The node's name in the scenario.")],
    command: Annotated[
        list[str], Argument(metavar="-- COMMAND", help="The program, and its arguments.")
    ],
    name: Annotated[
        str,
        Option(
            "--name",
            metavar="LAB",
            envvar="BEAMSLOT_LAB",
            help="The lab's --name. Inside `lab -- COMMAND`, that lab is the default.",
        ),
    ] = options.DEFAULT_NAME,
    wall_clock: Annotated[
        bool, Option("--wall-clock", help="In a slowed lab, leave the program's clock as it is.")
    ] = False,
) -> None:
    """Run a program in a node of a running lab, on the model's clock."""
    from beamslot.lab.clock import restore_wall_clock
    from beamslot.lab.directory import find_lab
    from beamslot.lab.programs import clock_warning
    from beamslot.lab.wrappers import become, check_program, search_path

    lab = find_lab(name)
    wrapped = lab.command(node, command, wall_clock)
    check_program(command[0])
    if not wall_clock and (warning := clock_warning(lab, *command)):
        _log.warning("%s", warning)
    restore_wall_clock()
    os.environ["PATH"] = search_path()
    become(wrapped)
