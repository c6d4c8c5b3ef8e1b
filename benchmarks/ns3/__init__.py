"""The ns-3 programs that beamslot is compared with. They need g++ and Debian's libns3-dev."""

import subprocess
from pathlib import Path

_HERE = Path(__file__).parent


def build(name: str) -> Path:
    """Compile NAME.cc into build/ns3/, unless that is up to date, and return the program."""
    source, program = _HERE / f"{name}.cc", _HERE.parents[1] / "build" / "ns3" / name
    if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
        program.parent.mkdir(parents=True, exist_ok=True)
        libraries = ["-lns3-fd-net-device", "-lns3-network", "-lns3-core"]
        try:
            subprocess.run(
                ["g++", "-std=c++17", "-O2", source, "-o", program, *libraries], check=True
            )
        except (OSError, subprocess.CalledProcessError):
            raise SystemExit(f"Cannot build {source}. Install g++ and libns3-dev.") from None
    return program
