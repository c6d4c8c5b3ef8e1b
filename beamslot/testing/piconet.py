"""A real-time emulation with the test at every node's port."""

import secrets
import subprocess
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self, SupportsBytes

from beamslot.lab.network import LabNetwork
from beamslot.lab.programs import clock_warning
from beamslot.results.readout import Readout
from beamslot.results.result import Result
from beamslot.running.children import kill_group
from beamslot.running.emulation import Emulation
from beamslot.running.outputs import TableNames
from beamslot.scenario import ScenarioLike, load_scenario
from beamslot.testing.cable import Cable
from phy_model.errors import InputError

RECEIVE_TIMEOUT_S = 10.0
_SILENCE_S = 30.0
"""A busy CI machine must not make an agent count as lost. One that dies is noticed at once."""


class Piconet:
    """A context manager. With `namespaces` the nodes run commands; without, they take packets.

    With `model_clock`, commands in a slowed piconet run on the model's clock, as under `beamslot
    exec`. `join` gives nodes that are existing namespaces, as `lab --join` does.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        namespaces: bool = False,
        slowdown: float = 1.0,
        one_process: bool = False,
        model_clock: bool = False,
        join: Mapping[str, str | int | Path] | None = None,
        out: str | Path | None = None,
        captures: str | Path | None = None,
        record: TableNames = None,
    ) -> None:
        self._scenario = load_scenario(scenario)
        self._namespaces = namespaces or bool(join)
        self._model_clock = model_clock
        self._options: dict[str, Any] = {
            "slowdown": slowdown,
            "one_process": one_process,
            "out": out,
            "captures": captures,
            "record": record,
        }
        self._name = f"test-{secrets.token_hex(4)}"
        self._network = LabNetwork(self._name, self._scenario.names, slowdown or 1.0, join)
        self._cables: dict[str, Cable] = {}
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            in_lab = self._namespaces
            arguments = self._network.agent_arguments() if in_lab else self._lay_cables(undo)
            self.emulation = Emulation(
                self._scenario,
                name=self._name,
                timeout_s=_SILENCE_S,
                agent_arguments=arguments,
                **self._options,
            )
            if in_lab:
                self._make_lab(undo)
            undo.enter_context(self.emulation)
            for cable in self._cables.values():
                cable.accept()
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()

    def address(self, node: str) -> str:
        return self._network.address(node)

    def mac_address(self, node: str) -> str:
        return self._network.mac_address(node)

    def send(self, node: str, packet: SupportsBytes | bytearray | memoryview) -> None:
        """Puts an Ethernet packet, as bytes or from scapy, into the node's port."""
        self._cable(node).send(packet)

    def receive(self, node: str, timeout_s: float = RECEIVE_TIMEOUT_S) -> bytes:
        """The next packet that left the node's port. TimeoutError if none does."""
        packet = self._cable(node).take(timeout_s)
        if packet is None:
            raise TimeoutError(f"no packet reached {node!r} in {timeout_s:g} s")
        return packet

    def run(
        self,
        node: str,
        *argv: object,
        timeout_s: float = 60.0,
        check: bool = True,
        model_clock: bool | None = None,
    ) -> subprocess.CompletedProcess[str]:
        """Runs a program in the node to its end, and captures its output as text."""
        pipe = subprocess.PIPE
        process = self.spawn(
            node, *argv, model_clock=model_clock, stdout=pipe, stderr=pipe, errors="replace"
        )
        try:
            stdout, stderr = process.communicate(timeout=timeout_s)
        except BaseException:
            kill_group(process)
            raise
        if check and process.returncode:
            error = subprocess.CalledProcessError(process.returncode, process.args, stdout, stderr)
            error.add_note(stdout + stderr)
            raise error
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def spawn(
        self, node: str, *argv: object, model_clock: bool | None = None, **options: Any
    ) -> subprocess.Popen[Any]:
        """Starts a program in the node, with Popen's options. It is killed at the end."""
        if not self._namespaces:
            raise InputError("commands run in namespaces; start the piconet with namespaces=True")
        slowed = self._model_clock if model_clock is None else model_clock
        command = self._network.command(node, list(map(str, argv)), wall_clock=not slowed)
        if slowed and argv and (warning := clock_warning(self._network.running, *map(str, argv))):
            warnings.warn(warning, RuntimeWarning, stacklevel=2)
        options = {"stdin": subprocess.DEVNULL, **options, "start_new_session": True}
        process = self._undo.enter_context(subprocess.Popen(command, **options))
        self._undo.callback(kill_group, process)
        return process

    def block(self, a: str, b: str) -> int:
        return self.emulation.block(a, b)

    def unblock(self, a: str, b: str) -> int:
        return self.emulation.unblock(a, b)

    def move(self, node: str, position: Sequence[float]) -> int:
        return self.emulation.move(node, position)

    def set_node(self, /, node: str, **setting: float) -> int:
        return self.emulation.set_node(node, **setting)

    def set_link(self, /, a: str, b: str, *, one_way: bool = False, **setting: float) -> int:
        return self.emulation.set_link(a, b, one_way=one_way, **setting)

    def status(self) -> Result:
        """The results so far. It takes up to a second to hear from the agents."""
        return self.emulation.status(current=True)

    def readout(self) -> Readout:
        """Each link's SNR, rate and queue, and each node's position. It waits as `status` does."""
        self.status()
        return self.emulation.readout()

    def finish(self) -> Result:
        """Ends the run, and returns its exact results."""
        self.emulation.stop()
        result = self.emulation.wait()
        self.emulation.close()  # the agents complete their captures as they end
        result.raise_if_failed()
        return result

    def _make_lab(self, undo: ExitStack) -> None:
        try:
            undo.enter_context(self._network)
        except InputError as error:
            import pytest

            pytest.skip(str(error))
        undo.callback(self._network.kill_processes)
        self.emulation.wrapper = self._network.running.agents_wrapper

    def _lay_cables(self, undo: ExitStack) -> dict[str, list[str]]:
        # pytest's own folders, and $TMPDIR, can be too long for a socket's path.
        folder = undo.enter_context(tempfile.TemporaryDirectory(prefix="beamslot-", dir="/tmp"))
        arguments = {}
        for number, node in enumerate(self._scenario.names):
            path = Path(folder, str(number))
            cable = Cable(node, self.mac_address(node), path)
            self._cables[node] = undo.enter_context(closing(cable))
            arguments[node] = [f"--socket={path}"]
        return arguments

    def _cable(self, node: str) -> Cable:
        if self._namespaces:
            raise InputError("with namespaces=True the nodes' kernels get the packets; use run()")
        self.address(node)  # refuses an unknown node
        return self._cables[node]
