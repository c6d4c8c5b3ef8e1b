import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from beamslot.cli import options
from beamslot.display.logs import log_to_stderr
from beamslot.starting import end_start_up
from phy_model.errors import InputError, LostError
from phy_model.text import is_visible

if TYPE_CHECKING:
    from node_agent.client.options import AgentOptions
    from node_agent.ports.port import Port
    from node_agent.radio.spec import RadioSpec
    from node_agent.traffic.supplies import Capture, SourceMaker, Supplies

_RADIO_HELP = (
    "Reach a neighbour over a real radio: peer=NODE,interface=NAME,mac=ADDRESS,rate=RATE. "
    "ADDRESS is that of the neighbour's interface. RATE is a number of Gbit/s, iw, or routeros, "
    "which also takes url=, user=, remote= (the far radio's address), password-file= "
    "(or $BEAMSLOT_ROUTEROS_PASSWORD), w60g=, and ca-file= or fingerprint=. "
    "Optional: max-rate=GBPS, grace-ms=20."
)


@contextmanager
def _opened(
    node: Annotated[str, Argument(metavar="NODE", help="This node's name in the scenario.")],
    name: options.RunName = options.DEFAULT_NAME,
    pnc: options.PncAddress = None,
    key: options.KeyFile = None,
    insecure: options.Insecure = False,
    listen: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="tcp://HOST:PORT at which other agents reach this one."),
    ] = None,
    port: Annotated[
        str | None, Option(metavar="INTERFACE", help="Carry the traffic of this interface.")
    ] = None,
    tap: Annotated[
        str | None, Option(metavar="DEVICE", help="Carry the traffic of this TAP, made if need be.")
    ] = None,
    tap_namespace: Annotated[
        str | None, Option(metavar="NAME", help="The network namespace that holds the TAP.")
    ] = None,
    socket: Annotated[
        Path | None, Option(metavar="PATH", help="Carry the packets of this Unix socket.")
    ] = None,
    radio: Annotated[list[str] | None, Option(metavar="SPEC", help=_RADIO_HELP)] = None,
    replay: Annotated[
        list[str] | None,
        Option(metavar="FLOW=FILE", help="The capture of a pcap flow, by its number from 0."),
    ] = None,
    arrivals: Annotated[
        list[str] | None, Option(metavar="FLOW=FILE", help="The list of arrivals of a csv flow.")
    ] = None,
    source: Annotated[
        list[str] | None,
        Option(metavar="FLOW=FILE.py:CLASS", help="The class of a flow that has its own source."),
    ] = None,
    python_path: Annotated[str | None, Option(hidden=True)] = None,
    capture: Annotated[
        Path | None, Option(metavar="FILE", help="Write this node's real packets to a pcap.")
    ] = None,
    wait: Annotated[
        float, Option(metavar="SECONDS", help="How long to look for the PNC before giving up.")
    ] = 60.0,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT_S,
    shared_memory: Annotated[int | None, Option(hidden=True)] = None,
    launched: Annotated[bool, Option(hidden=True)] = False,
) -> Iterator[Any]:
    """Run one node's agent, and join a PNC."""
    from beamslot.running.limits import require_open_files
    from node_agent.client.options import AgentOptions
    from node_agent.client.shared_memory import SharedMemory
    from node_agent.ports.capture import CaptureWriter
    from pnc.protocol.addresses import local_address, parse_address
    from pnc.protocol.keys import read_key, require_protection
    from pnc.protocol.sockets import check_timeout

    if not is_visible(node) or len(node) > 255:
        raise InputError(f"{node!r} cannot be a node's name; use one from the scenario")
    if not wait > 0:
        raise InputError(f"--wait {wait:g} is too short; give a number of seconds, or inf")
    check_timeout(timeout)
    require_open_files()
    address = parse_address(pnc) if pnc else local_address(name)
    own_address = parse_address(listen) if listen else None
    if own_address and (own_address.path or own_address.host in ("0.0.0.0", "::")):
        raise InputError(f"--listen {listen} is no use to other agents; give this host's address")
    own_key = read_key(key, "node") if key else None
    for each in address, own_address or address:
        require_protection(each, own_key, insecure)
    if python_path is not None:  # the launcher's, so that a class is found where it found it
        sys.path[:] = python_path.split(os.pathsep)
    supplies = _read_supplies(replay or (), arrivals or (), source or ())
    radios = _checked_radios(radio) if radio else ()

    with ExitStack() as stack:
        opened = _open_port(port, tap, tap_namespace, socket)
        yield AgentOptions(
            name=node,
            pnc=address,
            key=own_key,
            insecure=insecure,
            listen=own_address,
            wait_s=wait,
            timeout_s=timeout,
            port=stack.enter_context(closing(opened)) if opened else None,
            capture=stack.enter_context(closing(CaptureWriter(capture))) if capture else None,
            supplies=supplies,
            radios=radios,
            shared_memory=None if shared_memory is None else SharedMemory(shared_memory),
        )


# `wraps` gives this command the typed options of `_opened`, which `open_agent` parses as well.
@wraps(_opened)
def agent(**arguments: Any) -> None:
    from pnc.protocol.sockets import run_loop

    launched = arguments["launched"]
    with _opened(**arguments) as agent_options:
        log_to_stderr(logging.WARNING if launched else logging.INFO)
        try:
            run_loop(_run_until_told(agent_options, launched))
        except LostError as error:
            if launched:  # the launcher says so, once for all of its agents
                raise Exit(error.exit_status) from None
            raise


def open_agent(command_line: Sequence[str]) -> AbstractContextManager["AgentOptions"]:
    """Opens the port and the files that this command line of `beamslot agent` names."""
    parser = Typer(add_completion=False)
    parser.command()(_opened)
    try:
        opening: AbstractContextManager[AgentOptions] = parser(
            list(command_line), standalone_mode=False
        )
    except Exception as error:  # typer has no public name for its usage errors
        raise InputError(f"agent {command_line[-1]!r}: {error}") from None
    return opening


async def _run_until_told(agent_options: "AgentOptions", launched: bool) -> None:
    import asyncio

    from beamslot.running.signals import on_request_to_end
    from node_agent.client.session import run_agent

    end_start_up()
    task = asyncio.create_task(run_agent(agent_options))
    with on_request_to_end(task.cancel, launched), suppress(asyncio.CancelledError):
        await task


def _checked_radios(texts: Sequence[str]) -> "tuple[RadioSpec, ...]":
    from node_agent.radio.hops import Radios
    from node_agent.radio.spec import parse_radio

    radios = tuple(map(parse_radio, texts))
    Radios(radios).close()  # a wrong interface is refused now, not when the PNC comes
    return radios


def _read_supplies(
    replays: Sequence[str], arrivals: Sequence[str], sources: Sequence[str]
) -> "Supplies":
    from node_agent.ports.replay import read_capture
    from node_agent.traffic.supplies import listed_source

    supplies: dict[int, Capture | SourceMaker] = {}
    read = cache(read_capture)  # many flows may replay one capture
    for flow, file in _by_flow("--replay", replays, "trace.pcap"):
        supplies[flow] = read(Path(file))
    for flow, file in _by_flow("--arrivals", arrivals, "arrivals.csv"):
        supplies[flow] = listed_source(Path(file))
    for flow, name in _by_flow("--source", sources, "mine.py:Class"):
        from beamslot.scenario.origin import Origin
        from beamslot.scenario.traffic import own_source

        supplies[flow] = own_source(name, Origin("--source"), ("flow", flow))
    return supplies


def _by_flow(option: str, texts: Sequence[str], example: str) -> Iterator[tuple[int, str]]:
    for text in texts:
        number, _, file = text.partition("=")
        if not (number.isdecimal() and file):
            raise InputError(f"{option} {text}: write FLOW=FILE, as in 0={example}")
        yield int(number), file


def _open_port(
    interface: str | None, tap: str | None, namespace: str | None, socket: Path | None
) -> "Port | None":
    if sum(map(bool, (interface, tap, socket))) > 1 or (namespace and not tap):
        raise InputError("give one of --port, --tap and --socket; --tap-namespace goes with --tap")
    if interface:
        from node_agent.ports.interface import InterfacePort

        return InterfacePort(interface)
    if tap:
        from node_agent.ports.tap import TapPort

        return TapPort(tap, namespace)
    if socket:
        from node_agent.ports.local import SocketPort

        return SocketPort(socket)
    return None
