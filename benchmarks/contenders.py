"""The ways of joining namespaces that the benchmarks of real traffic compare.

Each yields one or more pairs of namespaces, and leaves nothing behind.
"""

import signal
import subprocess
import sys
import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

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


class Pair(NamedTuple):
    sender: Namespace
    receiver: Namespace
    address: str = B_ADDRESS
    """The receiver's."""


@dataclass(frozen=True)
class Contender:
    join: Callable[[Bench], list[Pair]]
    model_gbps: float | None = None
    is_beamslot: bool = True


def contender(name: str) -> Contender:
    """KeyError or ValueError for a name that is none."""
    name, _, suffix = name.partition("+")
    options = {"": (), "one": ("--one-process",)}[suffix]
    kind, _, rate = name.partition("-")
    if kind in ("tap", "five"):
        return separate_links(1 if kind == "tap" else 5, float(rate), *options)
    if kind == "scapy":
        scenario = _links(1, float(rate))
        return Contender(partial(_scapy_ports, scenario=scenario), float(rate) * TCP_SHARE)
    if kind == "room":
        return Contender(partial(_lab, scenario={"room": {"nodes": int(rate)}}, options=options))
    return {
        "relay": Contender(partial(_relay, offloads=True), is_beamslot=False),
        "relay-plain": Contender(partial(_relay, offloads=False), is_beamslot=False),
        "ns3": Contender(_ns3, is_beamslot=False),
        "mpmh": Contender(partial(_worked_example, scheduler="mpmh")),
        "fdmac": Contender(partial(_worked_example, scheduler="fdmac")),
    }[name]


def separate_links(links: int, rate_gbps: float, *options: str) -> Contender:
    """A lab of so many links that share no node. `options` go to `beamslot lab`."""
    join = partial(_lab, scenario=_links(links, rate_gbps), pairs=links, options=options)
    return Contender(join, links * rate_gbps * TCP_SHARE)


def _links(count: int, rate_gbps: float) -> dict[str, Any]:
    names = [f"n{number}" for number in range(1, 2 * count + 1)]
    pairs = zip(names[::2], names[1::2], strict=True)
    return {
        "node": [{"name": name} for name in names],
        "link": [{"between": list(pair), "rate_gbps": rate_gbps} for pair in pairs],
    }


def _lab(
    bench: Bench, scenario: dict[str, Any], pairs: int = 1, options: Sequence[str] = ()
) -> list[Pair]:
    """The first node sends to the second, the third to the fourth, and so on."""
    lab = unique_name()
    bench.start(*BEAMSLOT, "lab", bench.write(scenario), "--name", lab, *options)
    names = [node["name"] for node in scenario.get("node", ())] or ["n1", "n2"]
    nodes = [bench.net.existing(f"{lab}-{name}") for name in names]
    return [Pair(nodes[n], nodes[n + 1], f"10.60.0.{n + 2}") for n in range(0, 2 * pairs, 2)]


def _worked_example(bench: Bench, scheduler: str) -> list[Pair]:
    scenario = tomllib.loads((files("beamslot") / "examples/worked-example.toml").read_text())
    for link in scenario["link"]:
        link["rate_gbps"] = link.pop("packets_per_slot") * WORKED_EXAMPLE_GBPS
    scenario["flow"] = [{"from": "A", "to": "B", "traffic": "real", "multipath": True}]
    return _lab(bench, scenario | {"mac": {"scheduler": scheduler}})


def _scapy_ports(bench: Bench, scenario: dict[str, Any]) -> list[Pair]:
    a, b, agents = bench.net.add("A"), bench.net.add("B"), bench.net.add("agents", ipv6=False)
    endpoint = f"ipc://{bench.folder}/pnc"
    pnc = (*BEAMSLOT, "pnc", bench.write(scenario), "--real-time", "--listen", endpoint)
    for node, end, address in (("n1", a, A_ADDRESS), ("n2", b, B_ADDRESS)):
        bench.net.veth(end, agents, f"{address}/24", names=("eth0", f"to{node}"))
        agent = (*BEAMSLOT, "agent", node, "--pnc", endpoint, "--port", f"to{node}")
        bench.start(*agents.command(*agent))
    bench.start(*agents.command(*pnc))
    return [Pair(a, b)]


def _taps(bench: Bench) -> tuple[Namespace, Namespace]:
    ends = bench.net.add("A"), bench.net.add("B")
    for end, address in zip(ends, (A_ADDRESS, B_ADDRESS), strict=True):
        end.ip(f"tuntap add {TAP} mode tap")
        end.ip(f"link set {TAP} txqueuelen 4096")
        end.bring_up(TAP, f"{address}/24")
    return ends


def _relay(bench: Bench, offloads: bool) -> list[Pair]:
    ends = _taps(bench)
    for end, role in zip(ends, ("bind", "connect"), strict=True):
        endpoint = f"ipc://{bench.folder}/relay"
        bench.start(
            sys.executable, Path(__file__).with_name("relay.py"), TAP, end.name, role, endpoint
        )
        end.wait_for_carrier(TAP)
        if not offloads:
            end.run("ethtool", "-K", TAP, "tx", "off")
    return [Pair(*ends)]


def _ns3(bench: Bench) -> list[Pair]:
    a, b = _taps(bench)
    bench.start(ns3.build("real_time_link"), TAP, a.name, b.name)
    return [Pair(a, b)]


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.send_signal(signal.SIGTERM)
    with suppress(subprocess.TimeoutExpired):
        process.wait(20)
    process.kill()
    process.wait()
