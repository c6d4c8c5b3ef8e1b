from pathlib import Path
from typing import Annotated

from typer import Option

from beamslot.cli import options
from beamslot.cli.outcome import load, print_json
from phy_model.errors import InputError


def keys(
    source: options.ScenarioFile,
    settings: options.Settings = None,
    out: Annotated[Path, Option(metavar="DIR", help="Write the key files here.")] = Path("keys"),
    as_json: options.AsJson = False,
) -> None:
    """Make a private key file for the PNC, for ctl and for each node."""
    from pnc.protocol.keys import make_keys, write_key
    from pnc.protocol.setup import file_name

    files = {
        out / (f"node-{file_name(key.name)}.key" if key.name else f"{key.role}.key"): key
        for key in make_keys(load(source, settings).names)
    }
    written: list[Path] = []
    try:
        for path in files:
            if path.exists():
                raise InputError(
                    f"{path} exists, and keys are never replaced; choose another --out"
                )
        out.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, key in files.items():
            write_key(path, key)
            written.append(path)
    except OSError as error:
        for path in written:  # keys work only as a set
            path.unlink()
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None
    if as_json:
        print_json({"files": [str(path) for path in files]})
    else:
        print(*files, "Each file is a secret: copy it only to the host that uses it.", sep="\n")
