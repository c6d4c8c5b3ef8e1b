"""The ways of joining two namespaces that throughput.py compares.

Each gives namespace A the address 10.60.0.1 and B 10.60.0.2, and leaves nothing behind.
"""

import signal
import subprocess
import sys
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks import ns3
from tests.commands import BEAMSLOT
from tests.namespaces import Namespace, Namespaces, unique_name

A_ADDRESS, B_ADDRESS = "10.60.0.1", "10.60.0.2"
TAP = "air0"
# Data fills 4 µs of a 5 µs slot, and TCP with time stamps 1448 bytes of a 1514-byte packet.
TCP_SHARE = 0.8 * 1448 / 1514
WORKED_EXAMPLE_GBPS = 0.1  # what its one packet a slot is scaled down to


class Bench:
    """One contender's namespaces, files and processes."""

    def __init__(self, net: Namespaces, folder: Path) -> None:
        self.net = net
        self.folder = folder
        self.log = folder / "log"
        self.processes: list[subprocess.Popen[bytes]] = []

    def start(self, *argv: object) -> None:
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                list(map(str, argv)),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.folder,
            )
        self.processes.append(process)
        self.net.callback(_stop, process)

    def write(self, scenario: dict[str, Any]) -> Path:
        path = self.folder / "scenario.toml"
        path.write_text(tomli_w.dumps(scenario))
        return path


Ends = tuple[Namespace, Namespace]


@dataclass(frozen=True)
class Contender:
    join: Callable[[Bench], Ends]
    model_gbps: float | None = None
    is_beamslot: bool = True


def contender(name: str) -> Contender:
    """KeyError or ValueError for a name that is none."""
    kind, _, rate = name.partition("-")
    if kind in ("tap", "scapy"):
        scenario = {
            "node": [{"name": "A"}, {"name": "B"}],
            "link": [{"between": ["A", "B"], "rate_gbps": float(rate)}],
        }
        join = _lab if kind == "tap" else _scapy_ports
        return Contender(partial(join, scenario=scenario), float(rate) * TCP_SHARE)
    if kind == "room":
        return Contender(partial(_lab, scenario={"room": {"nodes": int(rate)}}, ends=("n1", "n2")))
    return {
        "relay": Contender(partial(_relay, offloads=True), is_beamslot=False),
        "relay-plain": Contender(partial(_relay, offloads=False), is_beamslot=False),
        "ns3": Contender(_ns3, is_beamslot=False),
        "mpmh": Contender(partial(_worked_example, scheduler="mpmh")),
        "fdmac": Contender(partial(_worked_example, scheduler="fdmac")),
    }[name]


def _lab(bench: Bench, scenario: dict[str, Any], ends: tuple[str, str] = ("A", "B")) -> Ends:
    name = unique_name()
    bench.start(*BEAMSLOT, "lab", bench.write(scenario), "--name", name)
    return bench.net.existing(f"{name}-{ends[0]}"), bench.net.existing(f"{name}-{ends[1]}")


def _worked_example(bench: Bench, scheduler: str) -> Ends:
    scenario = tomllib.loads((files("beamslot") / "examples/worked-example.toml").read_text())
    for link in scenario["link"]:
        link["rate_gbps"] = link.pop("packets_per_slot") * WORKED_EXAMPLE_GBPS
    scenario["flow"] = [{"from": "A", "to": "B", "traffic": "real", "multipath": True}]
    return _lab(bench, scenario | {"mac": {"scheduler": scheduler}})


def _scapy_ports(bench: Bench, scenario: dict[str, Any]) -> Ends:
    a, b, agents = bench.net.add("A"), bench.net.add("B"), bench.net.add("agents", ipv6=False)
    endpoint = f"ipc://{bench.folder}/pnc"
    pnc = (*BEAMSLOT, "pnc", bench.write(scenario), "--real-time", "--listen", endpoint)
    for node, end, address in (("A", a, A_ADDRESS), ("B", b, B_ADDRESS)):
        bench.net.veth(end, agents, f"{address}/24", names=("eth0", f"to{node}"))
        agent = (*BEAMSLOT, "agent", node, "--pnc", endpoint, "--port", f"to{node}")
        bench.start(*agents.command(*agent))
    bench.start(*agents.command(*pnc))
    return a, b


def _taps(bench: Bench) -> Ends:
    ends = bench.net.add("A"), bench.net.add("B")
    for end, address in zip(ends, (A_ADDRESS, B_ADDRESS), strict=True):
        end.ip(f"tuntap add {TAP} mode tap")
        end.ip(f"link set {TAP} txqueuelen 4096")
        end.bring_up(TAP, f"{address}/24")
    return ends


def _relay(bench: Bench, offloads: bool) -> Ends:
    ends = _taps(bench)
    for end, role in zip(ends, ("bind", "connect"), strict=True):
        endpoint = f"ipc://{bench.folder}/relay"
        bench.start(
            sys.executable, Path(__file__).with_name("relay.py"), TAP, end.name, role, endpoint
        )
        end.wait_for_carrier(TAP)
        if not offloads:
            end.run("ethtool", "-K", TAP, "tx", "off")
    return ends


def _ns3(bench: Bench) -> Ends:
    a, b = _taps(bench)
    bench.start(ns3.build("real_time_link"), TAP, a.name, b.name)
    return a, b


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.send_signal(signal.SIGTERM)
    with suppress(subprocess.TimeoutExpired):
        process.wait(20)
    process.kill()
    process.wait()
