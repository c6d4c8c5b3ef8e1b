"""Help with typing a command: examples, and a remedy for an option that is really a key."""

from typing import Any

from typer.core import TyperCommand

EXAMPLES = {
    "plan": ["plan example:worked-example --save plan.svg"],
    "simulate": ["simulate example:paper-room --set mac.scheduler=fdmac --out run"],
    "emulate": [
        "emulate example:blocked-room --out run",
        "emulate example:blocked-room --slowdown 100 --name demo",
    ],
    "lab": [
        "lab example:relay-lab",
        "lab example:relay-lab -- beamslot exec A -- ping -c 3 B",
    ],
    "exec": ["exec --name demo A -- ping -c 3 B"],
    "sweep": [
        "sweep example:paper-room --seeds 5 --out study \\\n"
        "--vary mac.scheduler=fdmac,mpmh --vary room.load=2..8:2"
    ],
    "paper": ["paper --quick --out paper"],
    "validate": ["validate uav-to-uav-60-ghz-channel-model --out validation"],
    "link": [
        "link example:blocked-room",
        "link example:blocked-room laptop tv --at-slot 60ms",
    ],
    "map": [
        "map example:blocked-room laptop --save snr.png",
        "map room.toml ap --at-slot 2s --show rate --save rate.pdf",
    ],
    "report": ["report run", "report run other-run --out comparison.html"],
    "examples": ["examples", "examples blocked-room"],
    "ctl": ["ctl --name demo status", "ctl --name demo block laptop tv"],
    "pnc": ["pnc room.toml --listen tcp://192.0.2.1:5560 --key keys/pnc.key \\\n--real-time"],
    "agent": [
        "agent A --pnc tcp://192.0.2.1:5560 --key keys/node-A.key \\\n"
        "--listen tcp://192.0.2.2:5561 --tap tap0"
    ],
    "keys": ["keys room.toml --out keys"],
}


def examples_of(command: str) -> str:
    """The end of its help. The backspace keeps the lines from being wrapped anew."""
    examples = [example.replace("\n", "\n      ") for example in EXAMPLES[command]]
    title = "Examples:" if len(examples) > 1 else "Example:"
    return "\n".join(["\b", title, *(f"  beamslot {example}" for example in examples)])


class Command(TyperCommand):
    """Tells a user who types `--scheduler` of `--set mac.scheduler=`, and so for every key."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            mistake: Any = error  # typer has no public name for its usage errors
            takes_keys = any("--set" in parameter.opts for parameter in self.params)
            is_unknown = type(error).__name__ == "NoSuchOption"
            if takes_keys and is_unknown and (key := _key_named(mistake.option_name)):
                mistake.message += f". That is a key of the scenario; use --set {key}=VALUE"
                mistake.possibilities = None
            raise


def _key_named(option: str) -> str | None:
    from beamslot.scenario.tables.mac import Mac
    from beamslot.scenario.tables.phy import Phy
    from beamslot.scenario.tables.random_room import RandomRoom

    name = option.lstrip("-").replace("-", "_")
    tables: dict[str, Any] = {"mac": Mac, "phy": Phy, "room": RandomRoom}
    keys = ["seed", "slots"]
    keys += [f"{table}.{key}" for table, kind in tables.items() for key in kind.model_fields]
    return next((key for key in keys if name in (key, key.rpartition(".")[2])), None)
