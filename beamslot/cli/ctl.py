from typing import Annotated

from typer import Argument

from beamslot.cli import options
from beamslot.cli.outcome import print_json
from phy_model.errors import InputError

_USAGE = "status | block A B | unblock A B | move NODE X Y [Z] | stop"


def ctl(
    words: Annotated[list[str], Argument(metavar="ACTION", help=_USAGE)],
    name: options.RunName = options.DEFAULT_NAME,
    pnc: options.PncAddress = None,
    key: options.KeyFile = None,
    insecure: options.Insecure = False,
    as_json: options.AsJson = False,
) -> None:
    """Look at a running emulation, change its room, or stop it."""
    from beamslot.running.remote import Control

    control = Control(name, pnc=pnc, key=key, insecure=insecure)
    match words:
        case ["status"] if as_json:
            print_json(control.status())
            return
        case ["status"]:
            from beamslot.display.results import print_result

            print_result(control.status())
            if missing := control.missing():
                print(f"Missing agents      {', '.join(missing)}")
            return
        case ["block", a, b]:
            slot = control.block(a, b)
        case ["unblock", a, b]:
            slot = control.unblock(a, b)
        case ["move", node, *coordinates]:
            try:
                position = [float(each) for each in coordinates]
            except ValueError:
                raise InputError(f"cannot move to {coordinates}; give numbers, in metres") from None
            slot = control.move(node, position)
        case ["stop"]:
            slot = control.stop()
        case _:
            raise InputError(f"cannot do {' '.join(words)!r}; use {_USAGE}")
    if as_json:
        print_json({"at_slot": slot})
    else:
        print(f"{' '.join(words)}: at slot {slot}")
