"""The last release, unpacked from git history, as a baseline for this checkout."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "57056f9"
"""beamslot 0.1.0."""
CHECKOUT = Path(__file__).parent.parent


@contextmanager
def last_release() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def environment_of(tree: Path) -> dict[str, str]:
    """In it, `python -P -m beamslot` runs the code of that tree."""
    return {**os.environ, "PYTHONPATH": str(tree)}
