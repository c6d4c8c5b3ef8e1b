"""Where a scenario came from, so that every message names the file, the key and any `--set`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from beamslot.scenario.wording import printable
from phy_model.errors import InputError

MOST_FAULTS = 5

Key = tuple[str | int, ...]
"""A key as `--set` spells it, in parts: ("flow", 0, "rate_gbps")."""


class Fault(NamedTuple):
    key: Key
    problem: str
    """The cause and the remedy."""


@dataclass(frozen=True)
class Origin:
    file: str = "scenario"
    settings: tuple[Key, ...] = ()
    is_loaded: bool = False
    """It has been through `load_scenario`, which checks it as a whole and draws its `[room]`."""

    def describe(self, fault: Fault) -> str:
        where = dotted(fault.key)
        touching = [
            key
            for key in self.settings
            if all(ours == theirs for ours, theirs in zip(key, fault.key, strict=False))
        ]
        if touching:
            where += f" (with {' '.join(f'--set {dotted(key)}' for key in touching)})"
        return ": ".join(filter(None, [self.file, where, fault.problem]))

    @contextmanager
    def blaming(self, key: Key) -> Iterator[None]:
        """Adds the file and the key to an `InputError`."""
        try:
            yield
        except InputError as error:
            raise self.error([Fault(key, str(error))]) from error.__cause__

    def error(self, faults: Sequence[Fault]) -> InputError:
        lines = [self.describe(fault) for fault in faults[:MOST_FAULTS]]
        if len(faults) > MOST_FAULTS:
            lines.append("... and more")
        return InputError("\n".join(lines))


def dotted(key: Key) -> str:
    return printable(".".join(map(str, key)))
