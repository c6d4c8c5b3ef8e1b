from typing import Annotated

from typer import Argument, Option

from beamslot.cli import options
from beamslot.cli.outcome import print_json
from phy_model.errors import InputError

_USAGE = (
    "status | readout | block A B | unblock A B | move NODE X Y [Z] | set NODE KEY=VALUE | "
    "set A B KEY=VALUE | stop"
)


def ctl(
    words: Annotated[list[str], Argument(metavar="ACTION", help=_USAGE)],
    name: options.RunName = options.DEFAULT_NAME,
    pnc: options.PncAddress = None,
    key: options.KeyFile = None,
    insecure: options.Insecure = False,
    one_way: Annotated[
        bool, Option("--one-way", help="With set A B: change only the link from A to B.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Look at a running emulation, change its room, or stop it."""
    from beamslot.running.remote import Control

    if one_way and (words[0], len(words)) != ("set", 4):
        raise InputError("--one-way is for set A B KEY=VALUE; remove it")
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
        case ["readout"]:
            from beamslot.display.readout import print_readout

            (print_json if as_json else print_readout)(control.readout())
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
        case ["set", node, setting]:
            slot = control.set_node(node, **_setting(setting, "node"))
        case ["set", a, b, setting]:
            slot = control.set_link(a, b, one_way=one_way, **_setting(setting, "link"))
        case ["stop"]:
            slot = control.stop()
        case _:
            raise InputError(f"cannot do {' '.join(words)!r}; use {_USAGE}")
    if as_json:
        print_json({"at_slot": slot})
    else:
        print(f"{' '.join(words)}: at slot {slot}")


def _setting(word: str, of: str) -> dict[str, float]:
    from phy_model.events import check_setting, keys_of

    key, _, text = word.partition("=")
    try:
        value = float(text)
    except ValueError:
        raise InputError(
            f"cannot set {word!r}; write KEY=NUMBER, where a {of}'s key is {keys_of(of)}"
        ) from None
    check_setting(key, of, value)
    return {key: value}
