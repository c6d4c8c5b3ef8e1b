"""A lab in use: agents on the namespaces' interfaces, and the user's command beside them."""

import ctypes
import logging
import os
import shlex
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import TextIO

from beamslot.lab.network import LabNetwork
from beamslot.lab.wrappers import find_program, python_module, search_path
from beamslot.results.result import Result
from beamslot.running.emulation import Emulation
from phy_model.errors import InputError

_POLL_S = 0.05
_GRACE_S = 3
_SHORTEST_INTERVAL_S = 0.02  # ping waits for less by spinning
_ON_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG

_log = logging.getLogger(__name__)


def introduction(network: LabNetwork, names: Sequence[str]) -> str:
    width = max(map(len, names))
    lines = [f"Lab {network.name} is up. Ctrl-C ends it.\n"]
    for name in names:
        address, namespace = network.address(name), network.namespace(name)
        lines.append(f"  {name:<{width}}  {address:<11}  namespace {namespace}")
    example = shlex.join(_example(network, names[0], names[1]))
    return "\n".join([*lines, f"\nIn another terminal, try:\n  {example}\n"])


def _example(network: LabNetwork, source: str, destination: str) -> list[str]:
    """A ping each second of the wall clock, by a command that works from any terminal."""
    layout, ping = network.layout, ["ping", network.address(destination)]
    if network.running.clock:
        ping.insert(1, f"-i{max(1 / layout.slowdown, _SHORTEST_INTERVAL_S):g}")
    elif not layout.rootless:
        return ["sudo", "ip", "netns", "exec", network.namespace(source), *ping]
    sudo = [] if layout.rootless else ["sudo"]
    beamslot = [script] if (script := find_program("beamslot")) else python_module("beamslot")
    clock = ["--wall-clock"] if layout.slowdown != 1 and not network.running.clock else []
    return [*sudo, *beamslot, "exec", "--name", network.name, *clock, source, "--", *ping]


def run_command(
    emulation: Emulation,
    network: LabNetwork,
    command: Sequence[str],
    caught: Sequence[int],
    stdout: TextIO | None,
) -> tuple[Result, int]:
    """Returns the result and the command's status. The command is ended if the run ends first."""
    with closing(emulation):
        emulation.start(lambda: caught)
        if caught:
            status = 128 + caught[0]
        else:
            process = _start(network, command, stdout)
            try:
                status = _see_out(process, command[0], emulation, caught)
            finally:
                process.kill()  # it is still there only after a second signal
        emulation.stop()
        return emulation.wait(), status


def _start(
    network: LabNetwork, command: Sequence[str], stdout: TextIO | None
) -> subprocess.Popen[bytes]:
    """Where `ip netns` sees the nodes. The kernel ends it if this process is killed."""
    prctl = ctypes.CDLL(None).prctl
    try:
        return subprocess.Popen(
            [*network.running.sandbox, *command],
            stdout=stdout,
            env={**os.environ, "PATH": search_path(), "BEAMSLOT_LAB": network.name},
            preexec_fn=lambda: prctl(_ON_PARENTS_DEATH, int(signal.SIGTERM)),
        )
    except OSError as error:
        raise InputError(f"cannot run {command[0]!r}: {error.strerror}") from None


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
