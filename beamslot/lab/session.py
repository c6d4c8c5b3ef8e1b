"""A lab in use: agents on the namespaces' TAPs, and the user's command beside them."""

import logging
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import TextIO

from beamslot.lab.network import LabNetwork
from beamslot.results.result import Result
from beamslot.running.emulation import Emulation
from phy_model.errors import InputError

_POLL_S = 0.05
_GRACE_S = 3

_log = logging.getLogger(__name__)


def tap_arguments(network: LabNetwork, names: Sequence[str]) -> dict[str, list[str]]:
    return {
        name: [f"--tap={network.TAP_NAME}", f"--tap-namespace={network.namespace(name)}"]
        for name in names
    }


def introduction(network: LabNetwork, names: Sequence[str]) -> str:
    width = max(map(len, names))
    lines = [f"Lab {network.name} is up. Ctrl-C ends it.\n"]
    for name in names:
        address, namespace = network.address(name), network.namespace(name)
        lines.append(f"  {name:<{width}}  {address:<11}  namespace {namespace}")
    first = ["sudo", "ip", "netns", "exec", network.namespace(names[0])]
    example = shlex.join([*first, "ping", network.address(names[1])])
    return "\n".join([*lines, f"\nIn another terminal, try:\n  {example}\n"])


def check_command(command: Sequence[str]) -> None:
    if shutil.which(command[0]) is None:
        raise InputError(f"cannot run {command[0]!r}: there is no such program on PATH")


def run_command(
    emulation: Emulation, command: Sequence[str], caught: Sequence[int], stdout: TextIO | None
) -> tuple[Result, int]:
    """Returns the result and the command's status. The command is ended if the run ends first."""
    with closing(emulation):
        emulation.start(lambda: caught)
        status = 128 + caught[0] if caught else _supervise(emulation, command, caught, stdout)
        emulation.stop()
        return emulation.wait(), status


def _supervise(
    emulation: Emulation, command: Sequence[str], caught: Sequence[int], stdout: TextIO | None
) -> int:
    try:
        process = subprocess.Popen(command, stdout=stdout)
    except OSError as error:
        raise InputError(f"cannot run {command[0]!r}: {error.strerror}") from None
    try:
        return _see_out(process, command[0], emulation, caught)
    finally:
        process.kill()  # it is still there only after a second signal


def _see_out(
    process: subprocess.Popen[bytes], program: str, emulation: Emulation, caught: Sequence[int]
) -> int:
    while process.poll() is None and not caught and not emulation.ended:
        time.sleep(_POLL_S)
    if process.poll() is None and not caught:
        hint = "; --set slots=unset lets it run on" if emulation.scenario.slots else ""
        _log.warning("the run ended before %s did, which is being terminated%s", program, hint)
    if caught and caught[0] == signal.SIGINT:
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.5)  # from a terminal it has had the signal too
    for end in process.terminate, process.kill:
        end()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE_S)
    status = process.wait()
    return status if status >= 0 else 128 - status
