"""Imports a library that comes with one of beamslot's extras, or says how to install it."""

import json
import shlex
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import unquote, urlsplit

from phy_model.errors import InputError


def import_extra(module: str, extra: str, needed_by: str) -> ModuleType:
    """As in `import_extra("distributed", "dask", "--dask")`."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{needed_by} needs the extra {extra!r} ({error}); {install_hint(extra)}"
        ) from None


def install_hint(extra: str) -> str:
    """beamslot is on no package index, so pip needs the folder or the URL that it came from."""
    origin = _origin()
    url = urlsplit(origin.get("url", ""))
    if repository := origin.get("vcs_info"):
        source = f"{repository['vcs']}+{url.geturl()}@{repository['commit_id']}"
        arguments = [f"beamslot[{extra}] @ {source}"]
    elif url.scheme == "file" and Path(unquote(url.path)).exists():
        editable = ["-e"] if origin.get("dir_info", {}).get("editable") else []
        arguments = [*editable, f"{unquote(url.path)}[{extra}]"]
    else:
        return f"in beamslot's source folder, run: pip install '.[{extra}]'"
    return f"run: pip install {shlex.join(arguments)}"


def _origin() -> dict[str, Any]:
    """What pip noted when it installed beamslot (PEP 610)."""
    try:
        noted = metadata.distribution("beamslot").read_text("direct_url.json")
        return dict(json.loads(noted or "{}"))
    except (metadata.PackageNotFoundError, ValueError):
        return {}
