"""The arguments that several commands take, so that each has one name and one meaning."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pnc.protocol.addresses import DEFAULT_NAME as DEFAULT_NAME
from pnc.protocol.addresses import DEFAULT_TIMEOUT_S as DEFAULT_TIMEOUT_S

ScenarioFile = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A TOML file, or example:NAME (see `beamslot examples`)."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in mac.scheduler=fdmac."),
]
AtSlot = Annotated[
    str, Option(metavar="SLOT", help="Look at the room at this slot, or a time such as 20ms.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
OutFolder = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Store the results in this folder.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier run in --out.")]
Captures = Annotated[
    Path | None,
    Option("--captures", metavar="DIR", help="Write a pcap of each node's real packets here."),
]
AirCapture = Annotated[
    Path | None,
    Option("--air-capture", metavar="FILE", help="Write a pcap with a DMG Beacon for each frame."),
]
Record = Annotated[
    list[str] | None,
    Option(
        "--record",
        metavar="TABLES",
        help="Store these in --out as Parquet: packets,frames,transmissions,links.",
    ),
]
RealTime = Annotated[bool, Option("--real-time", help="Follow the wall clock, not a virtual one.")]
Slowdown = Annotated[
    float | None,
    Option("--slowdown", metavar="FACTOR", help="Follow the wall clock, this many times slower."),
]
OneProcess = Annotated[
    bool,
    Option("--one-process", help="Run the agents in the PNC's process: faster in real time."),
]
FailOnLag = Annotated[
    bool, Option("--fail-on-lag", help="Exit with 1 if the host could not keep up.")
]
Timeout = Annotated[
    float,
    Option("--timeout", metavar="SECONDS", help="An agent or PNC that is silent so long is lost."),
]
RunName = Annotated[
    str, Option("--name", metavar="NAME", help="Tells the runs on this host apart.")
]
PncAddress = Annotated[
    str | None,
    Option("--pnc", metavar="ADDRESS", help="tcp://HOST:PORT or ipc://PATH, in place of --name."),
]
KeyFile = Annotated[
    Path | None, Option("--key", metavar="FILE", help="Its own key, from `beamslot keys`.")
]
Insecure = Annotated[
    bool, Option("--insecure", help="Go beyond loopback with no keys: anyone there can join.")
]
